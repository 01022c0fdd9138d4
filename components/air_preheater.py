"""A component of your own, joined to the 160 MW boiler.

cfbsim steady components/air_preheater.py:Cfb160WithPreheater
"""

import casadi as ca

from cfbsim.components import GasPort, contents
from cfbsim.equations import Component, Eq, Output, Parameter, Variable, connect, der
from cfbsim.media import gas
from cfbsim.plants import Cfb160


class AirPreheater(Component):
    """Heats combustion air with the last of the flue gas, through a mass of metal.

    Assumes: The metal has one temperature, which each stream approaches exponentially. There is no leakage and no
    pressure drop.

    Valid: Metal above the acid dew point of the flue gas.
    """

    conductance = Parameter(60, "kW/K", above=0, doc="Between the metal and each stream")
    capacity = Parameter(25, "MJ/K", above=0, doc="Heat capacity of the metal")

    gas_in = GasPort("in")
    gas_out = GasPort("out")
    air_in = GasPort("in")
    air_out = GasPort("out")

    T_metal = Variable("degC", guess=120)
    T_air_out = Variable("degC", doc="Air temperature at the outlet")

    def stored(self):
        return contents(energy=self.capacity * self.T_metal)

    def equations(self):
        streams = {"gas": (self.gas_in, self.gas_out), "air": (self.air_in, self.air_out)}
        heat_in = sum(inlet.H + outlet.H for inlet, outlet in streams.values())
        yield Eq("energy balance", der(self.capacity * self.T_metal), heat_in)
        for name, (inlet, outlet) in streams.items():
            at_metal = gas.enthalpy(self.T_metal, inlet.X)
            # The small flow keeps the quotient finite when a fan stops.
            units = self.conductance / (ca.hypot(inlet.m, 1e-6) * gas.heat_capacity(self.T_metal, inlet.X))
            yield Eq(f"{name} mass balance", -outlet.m, inlet.m)
            yield Eq(f"{name} species balances", outlet.X, inlet.X)
            yield Eq(f"{name} pressure", inlet.p, outlet.p)
            yield Eq(f"{name} approaches the metal", outlet.h, at_metal + (inlet.h - at_metal) * ca.exp(-units))
        yield Eq("air temperature", self.T_air_out, gas.temperature(self.air_out.h, self.air_out.X))


class Cfb160WithPreheater(Cfb160):
    """The primary air now comes in cold, and the flue gas heats it."""

    T_air_preheated = Output("degC", scale=5, noise=0.5, doc="Primary air after the preheater")

    def signal_details(self):
        return {**super().signal_details(), "T_air_primary": {"nominal": 25}}

    def build(self):
        super().build()
        self.preheater = AirPreheater()

    def gas_path(self):
        return [*super().gas_path(), self.preheater]

    def air_supply(self):
        yield connect(self.primary.outlet, self.preheater.air_in)
        yield connect(self.preheater.air_out, self.recirculation.outlet, self.bed.air)
        yield connect(self.secondary.outlet, self.riser.gas_in)
        yield connect(self.recirculation.cooler, self.tempering.surface)
        yield Eq("preheated air", self.T_air_preheated, self.preheater.T_air_out)
