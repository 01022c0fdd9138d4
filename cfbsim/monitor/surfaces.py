"""Each heat exchanger's overall heat transfer coefficient, from its duty and its temperatures."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cfbsim.media import gas, water
from cfbsim.media.algebra import Value
from cfbsim.monitor.boiler import Boiler
from cfbsim.monitor.flue_gas import back_pass_gas
from cfbsim.monitor.fuel import load
from cfbsim.monitor.readings import Readings

LEAST_SUPERHEAT = 3.0  # K; nearer to boiling, a temperature does not tell the steam's enthalpy


class Surface(NamedTuple):
    conductance: Callable[[Readings], Value]  # W/K
    area: str  # the parameter that holds it
    needs: tuple[str, ...]


def _after(boiler: Boiler, spray: str, superheater: str) -> str:
    """The thermocouple at a superheater's inlet."""
    return spray if spray in boiler.rated else superheater


def sh3_signals(boiler: Boiler) -> tuple[str, ...]:
    return "steam", _after(boiler, "T_spray2", "T_sh2"), "T_steam"


def sh3_duty(readings: Readings) -> Value:
    flow, before, after = (readings[name] for name in sh3_signals(readings.boiler))
    p = readings["p_steam"]
    dry = before > water.saturation_temperature(p) + LEAST_SUPERHEAT
    return np.where(dry, flow * (water.enthalpy(p, after) - water.enthalpy(p, before)), np.nan)


def _gas_duty(readings: Readings, before: str, after: str) -> Value:
    flows = back_pass_gas(readings)
    return gas.enthalpy(readings[before], flows) - gas.enthalpy(readings[after], flows)


def _boiling_point(readings: Readings) -> Value:
    rated = readings.boiler.rated
    if "p_drum" in rated and (readings.has("p_drum") or not readings.has("p_steam")):
        return water.saturation_temperature(readings["p_drum"])
    return water.saturation_temperature(readings["p_steam"] * rated.get("p_drum", rated["p_steam"]) / rated["p_steam"])


def _log_mean(a: Value, b: Value) -> Value:
    """Of two temperature differences; NaN unless both are positive."""
    a, b = (np.where(difference > 0, difference, np.nan) for difference in (a, b))
    ratio = np.where(abs(a / b - 1) < 1e-6, 1 + 1e-6, a / b)
    return b * (ratio - 1) / np.log(ratio)


def _evaporator(readings: Readings) -> Value:
    """The furnace walls take what SH3 and the back pass leave of the load."""
    duty = load(readings) - sh3_duty(readings) - _gas_duty(readings, "T_riser", "T_stack")
    return duty / (readings["T_riser"] - _boiling_point(readings))


def _sh3(readings: Readings) -> Value:
    ends = (readings["T_loop_seal"] - readings[name] for name in sh3_signals(readings.boiler)[1:])
    return sh3_duty(readings) / _log_mean(*ends)


def _counterflow(gas_in: str, gas_out: str, cold_in: str | None, cold_out: str, readings: Readings) -> Value:
    duty = _gas_duty(readings, gas_in, gas_out)
    entering = readings[cold_in] if cold_in else _into_sh1(readings, duty)
    return duty / _log_mean(readings[gas_in] - readings[cold_out], readings[gas_out] - entering)


def _into_sh1(readings: Readings, duty: Value) -> Value:
    """Saturated steam from a drum; once-through walls may already have superheated it."""
    if "p_drum" in readings.boiler.rated:
        return _boiling_point(readings)
    p = readings["p_steam"]
    entering = water.temperature(p, water.enthalpy(p, readings["T_sh1"]) - duty / readings["steam"])
    return np.maximum(entering, _boiling_point(readings))


def surfaces(boiler: Boiler) -> dict[str, Surface]:
    def bank(name: str, *ends: str | None, optional: str = "") -> Surface:
        needs = tuple(end for end in ends if end and end != optional)
        return Surface(partial(_counterflow, *ends), f"{name}.area", needs)  # type: ignore[arg-type]

    return {
        "evaporator": Surface(_evaporator, "riser.wall_area", ("steam", "T_riser", "T_stack")),
        "sh3": Surface(_sh3, "sh3.area", (*sh3_signals(boiler), "T_loop_seal")),
        "sh2": bank("sh2", "T_gas_sh2", "T_gas_sh1", _after(boiler, "T_spray1", "T_sh1"), "T_sh2"),
        "sh1": bank("sh1", "T_gas_sh1", "T_gas_economizer", None, "T_sh1"),
        "economizer": bank(
            "economizer", "T_gas_economizer", "T_stack", "T_feedwater", "T_economizer", optional="T_feedwater"
        ),
    }
