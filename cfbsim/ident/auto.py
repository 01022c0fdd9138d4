"""The method `auto`: fit what suits the data, pick on the held-out free run, and say why."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from cfbsim.errors import CfbsimError
from cfbsim.ident.diagnosis import feedback_warning
from cfbsim.ident.experiments import Experiments, Split
from cfbsim.ident.methods import METHODS, Fit
from cfbsim.ident.scoring import choose_start, free_run_error, free_run_fit
from cfbsim.models import LinearModel
from cfbsim.models.validation import Listing
from cfbsim.signals.progress import progress

NONLINEAR = ("hw", "nnarx", "forest")
# The shares by which a model must lower the held-out error to make up for a drawback.
NONLINEAR_PRICE, FEEDBACK_PRICE, TIE = 0.07, 0.15, 0.01
FEWEST_NONLINEAR_SAMPLES = 200
MOST_CHANNELS = {"oe": 30, "process": 6, "hw": 30, "nnarx": 30, "forest": 30}  # inputs times outputs


@dataclass(frozen=True)
class Entry:
    method: str
    fit: Fit
    error: float
    cost: float  # the error, raised by the prices of the method's drawbacks


def fit_auto(data: Split, order: int | None = None, *, seed: int = 0, linear: bool = False) -> Fit:
    """With `linear`, only models that the MPC can use are tried. `order` goes to every method."""
    train = data.train
    if len(train.excitations) >= len(train.inputs):
        fit = METHODS["two-stage"].load()(data, order, seed=seed)
        why = "auto chose two-stage, as excitations were named: under feedback, a free-run fit favours biased models."
        fit.notes.insert(0, why)
        return fit
    skipped = {method: reason for method in METHODS if (reason := _unsuited(method, data, linear))}
    entries: list[Entry] = []
    failures: list[Exception] = []
    for method in progress([name for name in METHODS if name not in (*skipped, "auto")], "Trying methods"):
        if method == "forest" and entries and min(entries, key=lambda entry: entry.cost).method not in NONLINEAR:
            skipped[method] = "hw and nnarx found no nonlinearity worth having"
            continue
        try:
            entries.append(_entry(method, data, order, seed))
        except (CfbsimError, np.linalg.LinAlgError) as error:
            failures.append(error)
            skipped[method] = str(error)
    if not entries:
        raise failures[0]
    least = min(entry.cost for entry in entries)
    chosen = next(entry for entry in entries if entry.cost <= (1 + TIE) * least + 2e-4)
    rows: list[list[Any]] = [
        [e.method, round(free_run_fit(e.fit.model, data.held_out), 1), e.error, e.fit.model.summary()]
        for e in sorted(entries, key=lambda entry: entry.error)
    ]
    rows += [[method, None, None, f"not fitted: {reason}"] for method, reason in skipped.items()]
    columns = ["method", "free-run fit [%]", "RMSE over the output's spread", "model"]
    listings = [Listing("Methods, on held-out data", columns, rows), *chosen.fit.listings]
    notes = [_why(chosen, entries, train), *chosen.fit.notes]
    if train.feedback and METHODS[chosen.method].open_loop:
        chosen.fit.warnings.append(feedback_warning(train.feedback, chosen.method))
    return replace(chosen.fit, notes=notes, listings=listings)


def _unsuited(method: str, data: Split, linear: bool) -> str:
    train = data.train
    if method == "two-stage":
        return "it needs an excitation for each input"
    if method in NONLINEAR and linear:
        return "a linear model was asked for"
    if method in NONLINEAR and (train.samples < FEWEST_NONLINEAR_SAMPLES or train is data.whole):
        return "too little data to judge a nonlinear model on"
    if len(train.inputs) * len(train.outputs) > MOST_CHANNELS.get(method, np.inf):
        return "slow with this many signals; ask for it by name"
    return "it needs the 'ml' extra" if method == "forest" and not find_spec("sklearn") else ""


def _entry(method: str, data: Split, order: int | None, seed: int) -> Entry:
    options = {"refine": True} if method == "n4sid" else {}
    fit = METHODS[method].load()(data, order, seed=seed, **options)
    if isinstance(fit.model, LinearModel) and not fit.model.stable:
        raise CfbsimError("its fit is unstable")
    choose_start(fit.model, data.train)
    error = free_run_error(fit.model, data.held_out)
    price = NONLINEAR_PRICE * (method in NONLINEAR) + FEEDBACK_PRICE * (
        bool(data.train.feedback) and METHODS[method].open_loop
    )
    return Entry(method, fit, error, error / (1 - price))


def _why(chosen: Entry, entries: list[Entry], data: Experiments) -> str:
    best = min(entries, key=lambda entry: entry.error)
    if best is chosen:
        text = f"auto chose {chosen.method}, which has the lowest free-run error on held-out data."
    else:
        if best.method in NONLINEAR and chosen.method not in NONLINEAR:
            drawback = "a nonlinear model"
        elif data.feedback and METHODS[best.method].open_loop > METHODS[chosen.method].open_loop:
            drawback = "a method that feedback biases"
        else:
            drawback = "leaving the simpler choice"
        text = (
            f"auto chose {chosen.method}. The held-out error of {best.method} is "
            f"{100 * (1 - best.error / chosen.error):.1f} % lower, too little to justify {drawback}."
        )
    return text
