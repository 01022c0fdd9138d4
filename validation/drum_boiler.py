"""The Modelica Standard Library's DrumBoiler example, built from our components, against Dymola's result."""

import casadi as ca
import numpy as np

import cfbsim
from cfbsim import components as parts
from cfbsim.equations import Component, Eq, Output, Parameter, Start, connect, time, with_unit
from validation.check import at_most, public_file

SOURCE = "Dymola, MSL DrumBoiler"


class Feedwater(parts.Boundary):
    flow = Parameter(0, "kg/s")
    enthalpy = Parameter(500, "kJ/kg")

    outlet = parts.WaterPort("out")

    def equations(self):
        yield Eq("flow", -self.outlet.m, self.flow)
        yield Eq("enthalpy", self.outlet.h, self.enthalpy)


class DrumBoiler(Component):
    p = Output("Pa")
    liquid = Output("m3")

    def build(self):
        self.drum = parts.EquilibriumDrum(volume=100, metal_capacity=150)
        self.fire = parts.HeatSource(Q=with_unit(400e6 * ca.fmin(time, 3600) / 3600, "W"))
        self.valve = parts.Valve(opening=with_unit(ca.fmin(time, 900) / 900, ""), conductance="2e-5 kg/(s Pa)")
        self.sink = parts.WaterSink(p=0.5)
        self.level = parts.BaseLoop(
            unit="m3", output_unit="kg/s", error=67 - self.drum.liquid_volume, gain=10, high=500, anti_windup=0
        )
        self.pump = Feedwater(flow=self.level.y)

    def equations(self):
        yield connect(self.pump.outlet, self.drum.feed)
        yield connect(self.fire.surface, self.drum.wall)
        yield connect(self.drum.steam, self.valve.inlet)
        yield connect(self.valve.outlet, self.sink.inlet)
        yield Start("pressure", self.drum.p, 1e5)
        yield Start("level", self.drum.liquid_volume, 67)
        yield Start("integral", self.level.integral, 0)
        yield Eq("p", self.p, self.drum.p)
        yield Eq("liquid", self.liquid, self.drum.liquid_volume)


def checks(quick=False):
    reference = np.loadtxt(public_file("msl-drum-boiler.csv"), delimiter=",", skiprows=1)
    for solver in ("auto", "rosenbrock", "idas"):
        run = cfbsim.load_plant(DrumBoiler, solver=solver, tolerance=1e-6).simulate(5400, 5.4)
        liquid, pressure = (np.interp(run.time, reference[:, 0], reference[:, column]) for column in (2, 3))
        yield at_most(f"Largest relative error in pressure, {solver}", SOURCE, 1e-4, abs(run["p"] / pressure - 1).max())
        error = abs(run["liquid"] - liquid).max()
        yield at_most(f"Largest error in liquid volume, {solver}", SOURCE, 1e-3, error, unit="m3")
