"""Small models whose answers are known in closed form."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfbsim import Step, load_plant
from cfbsim import components as parts
from cfbsim.equations import (
    Component,
    Eq,
    Flow,
    Input,
    Option,
    Output,
    Parameter,
    Port,
    Potential,
    Start,
    Stream,
    Update,
    Variable,
    connect,
    der,
    time,
)

SOLVERS = ["auto", "rosenbrock", "idas"]


class Masses(Component):
    """Two bodies, rigidly joined, that lose heat to the room: index 2 as written."""

    heat = Input(0, "kW")
    T = Output("degC")
    into_second = Output("kW")

    def build(self):
        self.first, self.second = parts.ThermalMass(capacity=1), parts.ThermalMass(capacity=3)
        self.heater, self.room = parts.HeatSource(Q=self.heat), parts.FixedTemperature(T=20)
        self.wall = parts.Conductor(conductance=10)

    def equations(self):
        yield connect(self.heater.surface, self.first.surface, self.second.surface, self.wall.a)
        yield connect(self.wall.b, self.room.surface)
        yield Eq("T", self.T, self.second.T)
        yield Eq("share", self.into_second, self.second.surface.Q)


@pytest.mark.parametrize("solver", SOLVERS)
def test_rigidly_joined_masses_become_one_state(solver):
    plant = load_plant(Masses, solver=solver)
    run = plant.simulate(1200, 60, {"heat": Step(100)})
    decay = np.exp(-run.time / 400)
    assert len(plant.dae.states) == 1
    assert run["T"] == pytest.approx(30 - 10 * decay, abs=1e-3)
    assert run["into_second"][1:] == pytest.approx(75 * decay[1:], abs=1e-2)


def test_linearization_is_exact():
    model = load_plant(Masses).linearize(100)
    assert model.poles == pytest.approx([np.exp(-0.25)], rel=1e-12)
    assert model.gain()[:, 0] == pytest.approx([0.1, 0], abs=1e-12)


class Cone(Component):
    """der() of an expression: the volume of a cone that is filled at a steady rate."""

    level = Output("")

    def equations(self):
        yield Eq("volume", der(self.level**3), 0.01)
        yield Start("start", self.level, 1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_derivative_of_an_expression(solver):
    run = load_plant(Cone, solver=solver, tolerance=1e-6).simulate(2000, 100)
    assert run["level"] == pytest.approx((1 + 0.01 * run.time) ** (1 / 3), rel=5e-5)


class Implicit(Component):
    """A stepping input enters an equation that cannot be solved explicitly."""

    u = Input(2.0)
    z = Output()
    x = Output()

    def equations(self):
        yield Eq("cubic", self.z**3 + self.z, self.u)
        yield Eq("lag", der(self.x), 0.1 * (self.z - self.x))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_algebraic_unknown_jumps_with_its_input(solver):
    plant = load_plant(Implicit, solver=solver, tolerance=1e-6)
    run = plant.simulate(60, 5, {"u": Step(8, at=10)})
    assert len(plant.dae.algebraic) == 1
    assert run["z"] == pytest.approx(np.where(run.time > 10, 2, 1))
    assert run["x"] == pytest.approx(2 - np.exp(-0.1 * np.maximum(run.time - 10, 0)), abs=1e-5)


class Pipe(Port):
    p = Potential("bar", guess=1)
    m = Flow("kg/s")
    c = Stream("")


class Reservoir(Component):
    p = Parameter(1, "bar")
    c = Parameter(0)
    port = Pipe()

    def equations(self):
        yield Eq("pressure", self.port.p, self.p)
        yield Eq("content", self.port.leaving.c, self.c)


class Resistance(Component):
    conductance = Parameter(1, "kg/(s bar)")
    a = Pipe()
    b = Pipe()

    def equations(self):
        yield Eq("mass", self.a.m + self.b.m, 0)
        yield Eq("flow", self.a.m, self.conductance * (self.a.p - self.b.p))
        yield Eq("through", [self.a.leaving.c, self.b.leaving.c], [self.b.arriving.c, self.a.arriving.c])


class Tee(Component):
    """Three reservoirs, with contents 0, 1 and 2, meet in one point."""

    p0, p1, p2 = Input(1, "bar"), Input(1, "bar"), Input(1, "bar")
    flow, content = Output("kg/s"), Output()

    def build(self):
        self.tank = [Reservoir(p=p, c=c) for c, p in enumerate((self.p0, self.p1, self.p2))]
        self.pipe = [Resistance() for _ in range(3)]

    def equations(self):
        for tank, pipe in zip(self.tank, self.pipe, strict=True):
            yield connect(tank.port, pipe.a)
        yield connect(*(pipe.b for pipe in self.pipe))
        yield Eq("flow", self.flow, self.tank[0].port.m)
        yield Eq("content", self.content, self.tank[0].port.arriving.c)


@given(st.lists(st.sampled_from([1.0, 1.5, 2.5, 4.0]), min_size=3, max_size=3))
def test_streams_mix_by_flow_in_any_direction_and_at_none(pressures):
    supply = np.array(pressures) - np.mean(pressures)
    point = load_plant(Tee).steady(dict(zip(("p0", "p1", "p2"), pressures, strict=True)))
    assert point["flow"] == pytest.approx(-supply[0], abs=1e-9)
    weights = np.maximum(supply[1:], 0)
    assert point["content"] == pytest.approx(weights @ [1, 2] / weights.sum() if weights.sum() > 1e-9 else 1.5)


class Chain(Component):
    lags = Option(2, low=1)
    u = Input(0.0, "kg/s")
    y = Output("kg/s")

    def build(self):
        self.lag = []
        for _ in range(self.lags):
            self.lag = [*self.lag, parts.Sensor(unit="kg/s", value=self.lag[-1].y if self.lag else self.u, lag=10)]

    def equations(self):
        yield Eq("y", self.y, self.lag[-1].y)


@pytest.mark.parametrize("lags", [1, 4])
def test_arrays_follow_an_option(lags):
    from scipy.stats import gamma

    run = load_plant(Chain, {"lags": lags}).simulate(100, 5, {"u": Step(1)})
    assert run["y"] == pytest.approx(gamma.cdf(run.time, lags, scale=10), abs=1e-9)


class Clocked(Component):
    u = Input(0.0)
    late, noise, deposit = Output(), Output(), Output()

    def build(self):
        self.line = parts.DeadTime(value=self.u, delay=40, stages=4)
        self.source = parts.Noise(period=10, time_constant=30)

    def equations(self):
        yield Eq("late", self.late, self.line.y)
        yield Eq("noise", self.noise, self.source.y)
        yield Eq("growth", der(self.deposit), 0.5)
        yield Start("clean", self.deposit, 0)
        yield Update("blow", self.deposit, 0, every=25, first=15)


@pytest.mark.parametrize("solver", SOLVERS)
def test_dead_time_and_timed_events(solver):
    run = load_plant(Clocked, solver=solver).simulate(100, 4, {"u": Step(1, at=8)})
    assert run["late"] == pytest.approx(1.0 * (run.time >= 50))
    assert run["deposit"] == pytest.approx(0.5 * np.where(run.time < 15, run.time, (run.time - 15) % 25), abs=1e-6)


def test_noise_is_seeded_and_has_its_stated_statistics():
    plant = load_plant(Clocked)
    first, again, other = (plant.simulate(60_000, 10, seed=seed)["noise"] for seed in (1, 1, 2))
    assert (first == again).all()
    assert first.std() == pytest.approx(1, abs=0.06)
    assert np.corrcoef(first[1:], first[:-1])[0, 1] == pytest.approx(np.exp(-1 / 3), abs=0.03)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.08


class FarFromItsGuess(Component):
    """Newton's method runs away from this guess."""

    x = Variable(guess=30, scale=1)
    y = Output()

    def equations(self):
        yield Eq("rate", der(self.x), -0.3 * ca.tanh(self.x - 1))
        yield Eq("y", self.y, self.x)


def test_pseudo_time_finds_what_newton_cannot():
    assert load_plant(FarFromItsGuess).steady()["y"] == pytest.approx(1)


class Driven(Component):
    y = Output()

    def equations(self):
        yield Eq("forced lag", der(self.y), 0.2 * (5 * ca.sin(0.1 * time) - self.y))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_step_far_longer_than_the_dynamics_is_divided(solver):
    run = load_plant(Driven, solver=solver).simulate(1000, 250)
    exact = (0.2 * np.sin(0.1 * run.time) - 0.1 * np.cos(0.1 * run.time) + 0.1 * np.exp(-0.2 * run.time)) / 0.05
    assert run["y"] == pytest.approx(exact, abs=5e-3)
