"""The fuel's soft sensors against the simulated truth, which they never read."""

from collections.abc import Iterator

import numpy as np

import cfbsim
from cfbsim import Step, Table
from cfbsim.signals import measured
from validation.check import Check, at_most, near

STEP_TIME, BAND = 7200.0, 0.02
TARGET = "Target; simulated, with sensor noise"


def _errors(plant: cfbsim.Plant, run: Table, seed: int, **gains: float) -> tuple[np.ndarray, np.ndarray]:
    """Of the heating value, relative, and of the moisture, in points. `gains` are faults of the instruments."""
    seen = measured(run, plant.inputs + plant.outputs, seed)
    for name, gain in gains.items():
        seen = seen.with_column(name, gain * seen[name], seen.units[name])
    sensors = cfbsim.assess_health(plant, seen).sensors
    return sensors["lhv"] / run["lhv_fired"] - 1, sensors["moisture"] - run["fuel_moisture"]


def checks(quick: bool = False) -> Iterator[Check]:
    steps = [{"fuel_lhv": "-10%"}, {"fuel_moisture": 8}, {"fuel_lhv": "+8%"}, {"fuel_lhv": "-5%", "fuel_moisture": -8}]
    cases = [("cfb160", {})] if quick else [(n, s) for n in ("cfb160", "cfb160-drum") for s in ({}, {"load": 112})]
    for name, settings in cases:
        plant, model = cfbsim.load_plant(name, settings), cfbsim.load_plant(name)
        resting, settling, moisture = [], [], []
        for seed, step in enumerate(steps[: 2 if quick else None]):
            run = plant.simulate("5h", "30s", {key: Step(size, STEP_TIME) for key, size in step.items()})
            error, wetter = _errors(model, run, seed)
            at_rest = ((run.time > 3600) & (run.time < STEP_TIME)) | (run.time > 4 * 3600)
            resting.append(abs(error[at_rest]).max())
            moisture.append(abs(wetter[run.time > 4 * 3600].mean()))
            outside = run.time[(abs(error) > BAND) & (run.time >= STEP_TIME)]
            settling.append(outside.max(initial=STEP_TIME) + run.dt - STEP_TIME)
        where = f"{name} at {plant.steady()['load']:.0f} MW"
        yield at_most(f"Heating value, largest error at rest, {where}", TARGET, 2, 100 * max(resting), unit="%")
        yield at_most(f"Time to stay within 2 % after a step, {where}", TARGET, 5, max(settling) / 60, unit="min")
        yield at_most(f"Moisture, largest mean error at rest, {where}", "Simulated", 1, max(moisture), unit="points")

    plant = cfbsim.load_plant("cfb160")
    run = plant.simulate("5h", "30s", {"fuel_lhv": Step("-10%", STEP_TIME)})
    air_high = _errors(plant, run, 9, air_primary=1.05, air_secondary=1.05)[0][-120:].mean()
    yield at_most("Heating value's error with both air meters 5 % high", TARGET, 2, 100 * abs(air_high), unit="%")
    fuel_high = _errors(plant, run, 9, fuel=1.1)[0][-120:].mean()
    yield near("Its error with the bulk density 10 % high", "1/1.1 - 1", -100 / 11, 100 * fuel_high, 1, "%")
