"""Sand, ash and char, fitted to Cantera's NASA data between 273 and 1600 K."""

from dataclasses import dataclass

from cfbsim.equations.dimensions import returns
from cfbsim.media.algebra import Value, sqrt
from cfbsim.media.coefficients import FITS, T_REFERENCE

__all__ = ["ASH", "CHAR", "SAND"]


@dataclass(frozen=True)
class Solid:
    """A solid whose heat capacity rises smoothly from `middle - rise` to `middle + rise`.

    Its enthalpy is then a hyperbola in temperature: increasing everywhere, and with an exact inverse.
    """

    middle: float  # J/(kg K)
    rise: float  # J/(kg K)
    T_middle: float  # K
    width: float  # K

    def _hyperbola(self, T: Value) -> Value:
        above = T - self.T_middle
        return self.middle * above + self.rise * sqrt(above * above + self.width**2)

    @returns("J/kg")
    def enthalpy(self, T: Value) -> Value:
        """Zero at 25 degC."""
        return self._hyperbola(T) - self._hyperbola(T_REFERENCE)

    @returns("J/(kg K)")
    def heat_capacity(self, T: Value) -> Value:
        above = T - self.T_middle
        return self.middle + self.rise * above / sqrt(above * above + self.width**2)

    @returns("K")
    def temperature(self, h: Value) -> Value:
        height = h + self._hyperbola(T_REFERENCE)
        product = self.middle**2 - self.rise**2
        root = sqrt(height * height + product * self.width**2)
        return self.T_middle + self.middle / product * height - self.rise / product * root


SAND = Solid(*FITS["solids"]["sand"])  # quartz, its transition at 847 K smeared
ASH = Solid(*FITS["solids"]["ash"])  # an assumed mixture of oxides
CHAR = Solid(*FITS["solids"]["char"])  # graphite, so its enthalpy is absolute
