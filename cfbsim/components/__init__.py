"""Boiler components."""
