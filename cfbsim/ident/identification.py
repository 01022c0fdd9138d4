"""The steps that all methods share: prepare, check, fit, score on held-out data, and fit again to all of it."""

from collections.abc import Mapping
from typing import Any

from cfbsim.ident.assessment import assess
from cfbsim.ident.methods import find_method
from cfbsim.ident.preparation import Columns, prepare
from cfbsim.ident.scoring import choose_start
from cfbsim.models import Model


def identify(
    data: Any,
    inputs: Columns,
    outputs: Columns,
    method: str = "n4sid",
    order: int | None = None,
    dt: float | str | None = None,
    *,
    excitation: Columns = (),
    horizon: int = 10,
    seed: int = 0,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> Model:
    """A model of `outputs` from `inputs`. Its `validation` holds the scores on held-out data."""
    chosen = find_method(method, options)
    experiments = prepare(data, inputs, outputs, dt=dt, excitation=excitation, reader_options=reading)
    split = experiments.split()
    fit = chosen.load()(split, order, seed=seed, **options)
    choose_start(fit.model, split.train)
    validation = assess(fit.model, split, method, horizon)
    validation.notes, validation.listings = fit.notes, fit.listings
    model = fit.refit(experiments) if fit.refit else fit.model
    choose_start(model, experiments)
    model.validation = validation
    return model
