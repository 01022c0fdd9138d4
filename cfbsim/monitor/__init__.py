"""Soft sensors: what a CFB boiler's measured signals say of its fuel, its bed and its surfaces."""

from cfbsim.monitor.health import Health, assess_health

__all__ = ["Health", "assess_health"]
