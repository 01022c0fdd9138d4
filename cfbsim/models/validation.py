"""What a model carries about its own identification."""

from dataclasses import dataclass, field
from typing import Any

from cfbsim.signals.table import Array, Table


@dataclass(frozen=True)
class Listing:
    """A table that is printed, shown in the report and saved with the model."""

    title: str
    columns: list[str]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Evidence:
    """The curves behind the scores. They are drawn in the report, and not saved."""

    measured: Table  # held-out records, end to end
    free_run: Table
    autocorrelation: Array  # of the one-step residuals, [lag from 0, output]
    cross_correlation: Array  # of those residuals with the inputs, [lag from -L to L, output, input]
    auto_limit: float  # 99 % limits
    cross_limit: Array  # [output, input]
    band: Table | None = None  # half the width of the 95 % prediction band, if the model has one


@dataclass
class Validation:
    """Scores by output name, on data that the parameters were not fitted to. A fit is in percent."""

    method: str
    held_out: str  # which data, in words
    free_run: dict[str, float]
    rmse: dict[str, float]  # of the free run, in the output's unit
    k_step: dict[int, dict[str, float]]  # by horizon in samples
    notes: list[str] = field(default_factory=list)  # what was chosen, and why
    warnings: list[str] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    evidence: Evidence | None = None

    @property
    def fit(self) -> float:
        """The free-run fit, averaged over the outputs."""
        return sum(self.free_run.values()) / len(self.free_run)

    def scores(self) -> Listing:
        columns = ["output", "free-run fit [%]", "free-run RMSE", *(f"{k}-step fit [%]" for k in self.k_step)]
        rows = [
            [name, round(fit, 1), self.rmse[name], *(round(fits[name], 1) for fits in self.k_step.values())]
            for name, fit in self.free_run.items()
        ]
        return Listing(f"Fit on held-out data ({self.held_out})", columns, rows)
