"""Water and steam by IAPWS-IF97, up to `MAX_PRESSURE`.

Functions of pressure alone, or of pressure and temperature, are the standard's forward equations. Functions of pressure
and enthalpy are polynomials fitted to those, which start from the saturation line: they are continuous across it, and
much shorter than the standard's backward equations. States at one pressure share their coefficients.
"""

from cfbsim.equations.dimensions import returns
from cfbsim.media import if97
from cfbsim.media.algebra import Value, clip, horner, maximum, minimum, sqrt, where
from cfbsim.media.coefficients import FITS, T_REFERENCE
from cfbsim.media.gas import H2O

__all__ = [
    "density",
    "enthalpy",
    "liquid_density",
    "liquid_enthalpy",
    "quality",
    "saturation_pressure",
    "saturation_temperature",
    "temperature",
    "vapour_density",
    "vapour_enthalpy",
]

MIN_PRESSURE = 611.213  # Pa, saturation at 0 degC
MAX_PRESSURE = 16.5291643e6  # Pa, saturation at 350 degC, where region 3 begins
CRITICAL_PRESSURE = 22.064e6  # Pa
CRITICAL_TEMPERATURE = 647.096  # K
T_COLDEST, T_HOTTEST = 273.15, 1500.0  # K; beyond them enthalpy goes on in a straight line

# Add to an IF97 enthalpy to get the gas module's absolute one: the two agree for the ideal gas at 25 degC.
FORMATION_OFFSET: float = FITS["gas"]["formation_enthalpy"][H2O] - if97.ideal_gas_enthalpy(T_REFERENCE)

_COLD_HEAT_CAPACITY, _HOT_HEAT_CAPACITY = 4200.0, 2600.0  # J/(kg K)
_MAX_SATURATED = 19e6  # Pa; regions 1 and 2 still follow the saturation line this far into region 3


@returns("K")
def saturation_temperature(p: Value) -> Value:
    return if97.saturation_temperature(clip(p, MIN_PRESSURE, CRITICAL_PRESSURE))


@returns("Pa")
def saturation_pressure(T: Value) -> Value:
    return if97.saturation_pressure(clip(T, T_COLDEST, CRITICAL_TEMPERATURE))


def _saturated(p: Value) -> tuple[Value, Value]:
    held = clip(p, MIN_PRESSURE, _MAX_SATURATED)
    return held, if97.saturation_temperature(held)


@returns("J/kg")
def liquid_enthalpy(p: Value) -> Value:
    """Of saturated water."""
    return if97.region1_enthalpy(*_saturated(p))


@returns("J/kg")
def vapour_enthalpy(p: Value) -> Value:
    """Of saturated steam."""
    return if97.region2_enthalpy(*_saturated(p))


@returns("kg/m3")
def liquid_density(p: Value) -> Value:
    """Of saturated water."""
    return 1 / if97.region1_volume(*_saturated(p))


@returns("kg/m3")
def vapour_density(p: Value) -> Value:
    """Of saturated steam."""
    return 1 / if97.region2_volume(*_saturated(p))


@returns("1")
def quality(p: Value, h: Value) -> Value:
    """The vapour's share of the mass: 0 for water, 1 for steam."""
    liquid = liquid_enthalpy(p)
    return clip((h - liquid) / (vapour_enthalpy(p) - liquid), 0.0, 1.0)


@returns("J/kg")
def subcooled_enthalpy(p: Value, T: Value) -> Value:
    """`enthalpy` of what is known to be liquid, such as feedwater, at a third of the cost."""
    held = clip(T, T_COLDEST, 623.15)
    return if97.region1_enthalpy(p, held) + _COLD_HEAT_CAPACITY * (T - held)


@returns("J/kg")
def enthalpy(p: Value, T: Value) -> Value:
    """Of water up to the saturation temperature, and of steam above it."""
    boiling = if97.saturation_temperature(clip(p, MIN_PRESSURE, MAX_PRESSURE))
    dry = where(p > MAX_PRESSURE, if97.region2_boundary(maximum(p, MAX_PRESSURE)), boiling)
    steam = if97.region2_enthalpy(p, clip(T, dry, T_HOTTEST)) + _HOT_HEAT_CAPACITY * maximum(T - T_HOTTEST, 0.0)
    return where(boiling >= T, subcooled_enthalpy(p, T), steam)


class Isobar:
    """The fitted properties at one pressure, held inside the fits' range."""

    MAX_SUPERHEAT = 2.2e6  # J/kg; beyond it temperature and volume go on in a straight line

    def __init__(self, p: Value, fits: dict[str, list] = FITS["water"]) -> None:
        self.fits = fits
        self.p = clip(p, MIN_PRESSURE, MAX_PRESSURE)
        self.T = if97.saturation_temperature(self.p)
        # About -1 to 1, stretched towards the critical point, where properties change fastest.
        self.position = 2.5 - sqrt(680.0 - self.T) / 5.5

    def saturated(self, name: str) -> Value:
        return horner(self.fits[name], self.position)

    def subcooled(self, h: Value) -> tuple[Value, Value]:
        """Enthalpy below saturation, and the same mapped onto 0 to 1."""
        saturated = self.saturated("liquid_enthalpy")
        below = maximum(saturated - h, 0.0)
        return below, minimum(below / (saturated + 2e4), 1.0)

    def superheated(self, h: Value) -> tuple[Value, Value]:
        """Enthalpy above saturation, and the same mapped onto 1 to 0, stretched near saturation."""
        above = maximum(h - self.saturated("vapour_enthalpy"), 0.0)
        return above, 7e5 / (7e5 + minimum(above, self.MAX_SUPERHEAT))

    def change(self, name: str, distance: Value, mapped: Value) -> Value:
        """How far a property is from its saturated value: zero when `distance` is."""
        return distance * horner([horner(row, self.position) for row in self.fits[name]], mapped)


@returns("K")
def temperature(p: Value, h: Value) -> Value:
    """Of water, wet steam or superheated steam."""
    isobar = Isobar(p)
    return isobar.T + isobar.change("water_T", *isobar.subcooled(h)) + isobar.change("steam_T", *isobar.superheated(h))


@returns("kg/m3")
def density(p: Value, h: Value) -> Value:
    """Of water, of superheated steam, or of wet steam as a homogeneous mixture."""
    isobar = Isobar(p)
    boiling, dry = isobar.saturated("liquid_enthalpy"), isobar.saturated("vapour_enthalpy")
    water = isobar.saturated("liquid_volume") + isobar.change("water_volume", *isobar.subcooled(maximum(h, 0.0)))
    steam = isobar.saturated("vapour_pv") + isobar.change("steam_pv", *isobar.superheated(h))
    steam /= maximum(p, MIN_PRESSURE)
    return 1 / (water + clip((h - boiling) / (dry - boiling), 0.0, 1.0) * (steam - water))
