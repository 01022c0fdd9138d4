"""Figures and HTML pages."""

from cfbsim._lazy import lazy_names

__all__ = ["Page", "panels", "plot_tables", "save_figure", "shared_legend"]
__getattr__ = lazy_names(__name__, dict.fromkeys(__all__, "cfbsim.signals.plotting") | {"Page": "cfbsim.report.page"})
