"""A plant as an FMU, for other tools."""

from cfbsim.export.fmu import export_fmu

__all__ = ["export_fmu"]
