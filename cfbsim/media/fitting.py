"""Derives `coefficients.json` from Cantera's data and the IF97 equations: `python -m cfbsim.media.fitting`."""

import json
from typing import Any

import cantera as ct
import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.optimize import least_squares

from cfbsim.media import gas, if97
from cfbsim.media.coefficients import FILE, FITS, T_REFERENCE
from cfbsim.signals.files import write_text

# Mass fractions of the phases, in order of temperature. The ash is an assumed one, typical of waste.
_QUARTZ = ("SiO2(Lqz)", "SiO2(hqz)")
SOLIDS = {
    "sand": {_QUARTZ: 1.0},
    "ash": {_QUARTZ: 0.45, ("CaO(s)",): 0.27, ("AL2O3(a)",): 0.15, ("Fe2O3(s)",): 0.09, ("MgO(s)",): 0.04},
    "char": {("C(gr)",): 1.0},
}
_SUBCOOLING_DEGREES = (7,) * 7
_SUPERHEAT_DEGREES = (9,) * 8


def _minimax(basis: np.ndarray, target: np.ndarray, tolerance: Any) -> np.ndarray:
    """Coefficients with nearly the smallest worst error, in units of `tolerance`, by Lawson's reweighting."""
    tolerance = np.broadcast_to(tolerance, target.shape)
    orthogonal, triangle = np.linalg.qr(basis / tolerance[:, None])
    target, weights = target / tolerance, np.ones(len(target))
    for _ in range(25):
        weighted = orthogonal.T * weights
        solution = np.linalg.solve(weighted @ orthogonal, weighted @ target)
        weights *= np.abs(orthogonal @ solution - target)
        weights = weights / weights.max() + 1e-6
    return np.linalg.solve(triangle, solution)


def cantera_gas() -> Any:
    """Cantera's ideal mixture of `gas.SPECIES`."""
    known = {species.name: species for species in ct.Species.list_from_file("nasa_gas.yaml")}
    return ct.Solution(thermo="ideal-gas", species=[known[name.upper()] for name in gas.SPECIES])


def _enthalpy(species: Any, T: Any) -> Any:
    return np.vectorize(species.thermo.h)(T) / species.molecular_weight


def fit_gas() -> dict[str, Any]:
    """Each table has a row for each power and a column for each species."""
    T = np.linspace(*gas.TRANSPORT_RANGE, 141)
    slack = np.where((T < 250) | (T > 2500), 10.0, 1.0)
    thermo, transport = cantera_gas().species(), ct.Solution("gri30.yaml")
    formation = [float(_enthalpy(species, T_REFERENCE)) for species in thermo]
    tables: dict[str, list[np.ndarray]] = {"mean_heat_capacity": [], "viscosity": [], "conductivity": []}
    for name, species, at_reference, weight in zip(gas.SPECIES, thermo, formation, gas.MIXING_WEIGHTS, strict=True):
        basis = (T - T_REFERENCE)[:, None] * polyvander(T, 4)
        tolerance = slack * np.maximum(T, 1200)
        tables["mean_heat_capacity"].append(_minimax(basis, _enthalpy(species, T) - at_reference, tolerance))
        states = ct.SolutionArray(transport, len(T))
        # Cantera has no transport data for the traces SO2 and HCl.
        states.TPX = T, ct.one_atm, {name if name in transport.species_names else "CO2": 1}
        for table, values in (("viscosity", states.viscosity), ("conductivity", states.thermal_conductivity)):
            tables[table].append(weight * _minimax(polyvander(np.sqrt(T), 3), values, slack * values))
    return {"formation_enthalpy": formation} | {name: np.transpose(rows).tolist() for name, rows in tables.items()}


def cantera_solids(T: np.ndarray) -> dict[str, np.ndarray]:
    """Enthalpy of each of `SOLIDS` above 25 degC."""
    known = {species.name: species for species in ct.Species.list_from_file("nasa_condensed.yaml")}

    def heat(phases: tuple[str, ...]) -> np.ndarray:
        cold, hot = known[phases[0]], known[phases[-1]]
        return np.where(cold.thermo.max_temp >= T, _enthalpy(cold, T), _enthalpy(hot, T)) - _enthalpy(cold, T_REFERENCE)

    return {name: sum(share * heat(phases) for phases, share in parts.items()) for name, parts in SOLIDS.items()}


def fit_solids() -> dict[str, Any]:
    from cfbsim.media.solids import Solid

    T = np.linspace(273, 1600, 120)

    def solid(unknowns: np.ndarray) -> list[float]:
        cold, hot, T_middle, width = unknowns.tolist()
        return [(hot + cold) / 2, (hot - cold) / 2, T_middle, width]

    def fit(heat: np.ndarray) -> list[float]:
        def errors(unknowns: np.ndarray) -> np.ndarray:
            return (Solid(*solid(unknowns)).enthalpy(T) - heat) / T

        return solid(least_squares(errors, [500, 1300, 400, 200], bounds=(100, 3000), ftol=1e-14, xtol=1e-14).x)

    return {name: fit(heat) for name, heat in cantera_solids(T).items()}


def _nodes(low: Any, high: Any, count: int) -> np.ndarray:
    """Closer together at both ends."""
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _surface(x: np.ndarray, y: np.ndarray, factor: Any, target: Any, tolerance: Any, degrees: tuple[int, ...]) -> list:
    """Fit `factor` times a polynomial in y, whose coefficients are polynomials in x of the given degrees."""
    columns = [(factor * y**j * x**i).ravel() for j, degree in enumerate(degrees) for i in range(degree + 1)]
    solution = _minimax(np.transpose(columns), target.ravel(), tolerance.ravel())
    return [row.tolist() for row in np.split(solution, np.cumsum(np.add(degrees, 1))[:-1])]


def fit_water() -> dict[str, Any]:
    from cfbsim.media.water import Isobar

    isobar = Isobar(if97.saturation_pressure(_nodes(273.15, 623.15, 70))[:, None])
    p, boiling, x = isobar.p, isobar.T, isobar.position
    fits = FITS["water"] = {}  # the surfaces start from the new lines
    for name, function in (("liquid_enthalpy", if97.region1_enthalpy), ("vapour_enthalpy", if97.region2_enthalpy)):
        fits[name] = _minimax(polyvander(x.ravel(), 10), function(p, boiling).ravel(), 1.0).tolist()

    T = _nodes(boiling, 268.0, 40)
    below, coldness = isobar.subcooled(if97.region1_enthalpy(p, T))
    fits["subcooling"] = _surface(x, coldness, below, boiling - T, np.where(T < 273, 20.0, 1.0), _SUBCOOLING_DEGREES)

    T = boiling + (1500 - boiling) * np.linspace(0, 1, 70) ** 2.5
    above, nearness = isobar.superheated(if97.region2_enthalpy(p, T))
    slack = np.where(above > Isobar.MAX_SUPERHEAT, 1e6, np.where(T > 1100, 100.0, 1.0))
    fits["superheat"] = _surface(x, nearness, above, T - boiling, slack, _SUPERHEAT_DEGREES)
    return fits


def fit_all() -> dict[str, Any]:
    return {"gas": fit_gas(), "solids": fit_solids(), "water": fit_water()}


if __name__ == "__main__":
    write_text(FILE, json.dumps(fit_all(), indent=1) + "\n")
