"""The sodium salts of dry flue gas cleaning, and their reactions with the acid gases.

Their sensible heat, about 0.3 % of the flue gas's, is left out: they count with their heat of formation alone.
"""

from typing import Any

from cfbsim.media import gas
from cfbsim.media.algebra import Value, dot

SALTS = ("NaHCO3", "Na2CO3", "NaCl", "Na2SO4")
NaHCO3, Na2CO3, NaCl, Na2SO4 = range(len(SALTS))
SODIUM_MASS = 22.990e-3  # kg/mol
SODIUM_ATOMS = (1, 2, 1, 2)
ATOMS = ((1, 1, 3, 0, 0, 0), (1, 0, 3, 0, 0, 0), (0, 0, 0, 0, 0, 1), (0, 0, 4, 0, 1, 0))  # of gas.ELEMENTS
MOLAR_MASS = tuple(n * SODIUM_MASS + dot(atoms, gas.ATOMIC_MASS) for n, atoms in zip(SODIUM_ATOMS, ATOMS, strict=True))
FORMATION_ENTHALPY = (-950.8e3, -1130.7e3, -411.2e3, -1387.1e3)  # J/mol, of the crystals at 25 degC (NBS tables, 1982)

# Moles made per mole of sodium, in calcination, in the capture of HCl, and in that of SO2.
_REACTIONS = (
    {"NaHCO3": -1, "Na2CO3": 0.5, "H2O": 0.5, "CO2": 0.5},
    {"Na2CO3": -0.5, "HCl": -1, "NaCl": 1, "H2O": 0.5, "CO2": 0.5},
    {"Na2CO3": -0.5, "SO2": -0.5, "O2": -0.25, "Na2SO4": 0.5, "CO2": 0.5},
)


def reacted(calcined: Value, chloride: Value, sulphate: Value) -> tuple[list[Value], list[Value]]:
    """The change in mass of each gas species and of each salt, for these moles of sodium in each reaction."""

    def made(names: tuple[str, ...], masses: tuple[float, ...]) -> list[Value]:
        per_mole = ([mass * made.get(name, 0) for made in _REACTIONS] for name, mass in zip(names, masses, strict=True))
        return [dot(shares, (calcined, chloride, sulphate)) for shares in per_mole]

    return made(gas.SPECIES, gas.MOLAR_MASS), made(SALTS, MOLAR_MASS)


def sodium_demand(species: Any) -> tuple[Value, Value]:
    """The moles of sodium that the HCl and the SO2 in these masses of gas would bind."""
    return species[gas.HCl] / gas.MOLAR_MASS[gas.HCl], species[gas.SO2] / (gas.MOLAR_MASS[gas.SO2] / 2)


def sodium(masses: Any) -> list[Value]:
    """The moles of sodium in each salt."""
    return [masses[index] * (atoms / MOLAR_MASS[index]) for index, atoms in enumerate(SODIUM_ATOMS)]


def element_fractions(X: Any) -> list[Value]:
    """Mass of each of `gas.ELEMENTS`. Linear, so `X` may be masses or flows."""
    return [
        dot([atoms[element] * mass / whole for atoms, whole in zip(ATOMS, MOLAR_MASS, strict=True)], X)
        for element, mass in enumerate(gas.ATOMIC_MASS)
    ]


def enthalpy(X: Any) -> Value:
    """J/kg from mass fractions, or J from masses."""
    return dot([heat / mass for heat, mass in zip(FORMATION_ENTHALPY, MOLAR_MASS, strict=True)], X)
