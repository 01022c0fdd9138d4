"""The flue-gas balance: what was burnt, from the air that went in and the gas that came out."""

from typing import NamedTuple

from cfbsim.media import combustion, gas
from cfbsim.media.algebra import Value
from cfbsim.media.analysis import LATENT_HEAT
from cfbsim.monitor.readings import Readings

ANALYSER = ("O2", "air_primary", "air_secondary")


class Burnt(NamedTuple):
    heat: Value  # W, at the lower heating value
    water: Value  # kg/s of moisture
    ash: Value  # kg/s
    flue_gas: list[Value]  # kg/s of each species, without the recirculated gas


def burnt(readings: Readings, fuel: Value, air: Value) -> Burnt:
    """Splits the fuel into its usual dry matter, added plastics and water, to match `fuel`, O2 and H2O.

    With fewer of those three measured, the share of plastics and then the moisture keep their usual values.
    """
    usual = readings.boiler.fuel
    plastics, moisture = usual.dry.plastics(), usual.moisture
    made = [combustion.products(amounts) for amounts in ([*usual.dry[:6], 0], [*plastics[:6], 0], [0] * 6 + [1])]

    def analyser(species: int, reading: Value, wet: bool) -> list[Value]:
        def surplus(masses: list[float] | tuple[float, ...]) -> Value:
            moles = [mass / molar for mass, molar in zip(masses, gas.MOLAR_MASS, strict=True)]
            return moles[species] - reading * (sum(moles) - (0 if wet else moles[gas.H2O]))

        return [*map(surplus, made), -air * surplus(gas.AIR)]

    weighed, usual_plastics, usual_moisture = [1, 1, 1, fuel], [0, 1, 0, 0], [moisture, moisture, moisture - 1, 0]
    rows = [weighed, usual_plastics, usual_moisture]
    if readings.has(*ANALYSER):
        rows[1 if readings.has("fuel") else 0] = analyser(gas.O2, readings["O2"], wet=False)
        if readings.has("H2O"):
            rows[2] = analyser(gas.H2O, readings["H2O"], wet=True)
    dry, added, water = _solved(rows)
    flue_gas = [air * share + dry * a + added * b + water * c for share, a, b, c in zip(gas.AIR, *made, strict=True)]
    return Burnt(dry * usual.dry.lhv + added * plastics.lhv - water * LATENT_HEAT, water, dry * usual.dry.ash, flue_gas)


def back_pass_gas(readings: Readings) -> list[Value]:
    """Flow of each species through the back pass at rest, the recirculated gas included."""
    net = burnt(readings, readings["fuel"], readings["air_primary"] + readings["air_secondary"]).flue_gas
    factor = 1 + readings["air_tertiary"] / sum(net)
    return [factor * flow for flow in net]


def _solved(rows: list[list[Value]]) -> list[Value]:
    """Three equations, each with its right side last, by Cramer's rule, which works on whole records at once."""

    def determinant(i: int, j: int, k: int) -> Value:
        a, b, c = rows
        return (
            a[i] * (b[j] * c[k] - b[k] * c[j]) - a[j] * (b[i] * c[k] - b[k] * c[i]) + a[k] * (b[i] * c[j] - b[j] * c[i])
        )

    whole = determinant(0, 1, 2)
    return [determinant(3, 1, 2) / whole, determinant(0, 3, 2) / whole, determinant(0, 1, 3) / whole]
