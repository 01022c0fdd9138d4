"""Typical modelling mistakes, made in a user's own file, each give a short message that names the place."""

import pytest

GOOD = """
import casadi as ca
from cfbsim import components as parts
from cfbsim.equations import Component, Eq, Input, Output, Parameter, Variable, connect, der


class Tank(Component):
    drain_time = Parameter(100, "s", above=0)
    leak = Parameter(0, "kg/s")
    spare = Parameter(1)

    inlet = parts.SolidsPort("in")
    outlet = parts.SolidsPort("out")

    mass = Variable("kg", guess=100, low=0)
    purity = Variable("")

    def equations(self):
        yield Eq("mass balance", der(self.mass), self.inlet.m + self.outlet.m - self.leak)
        yield Eq("drain", -self.outlet.m, self.mass / self.drain_time)
        yield Eq("enthalpy", self.outlet.h, self.inlet.h)
        yield Eq("purity", self.purity, 1 / self.spare)


class Silo(Component):
    feed = Input(2, "kg/s", low=0)
    held = Output("kg")
    grade = Output("")

    def build(self):
        self.source = parts.SolidsSource(flow=self.feed)
        self.tank = Tank(drain_time=50)
        self.sink = parts.SolidsSink()

    def equations(self):
        yield connect(self.source.outlet, self.tank.inlet)
        yield connect(self.tank.outlet, self.sink.inlet)
        yield Eq("held", self.held, self.tank.mass)
        yield Eq("grade", self.grade, self.tank.purity)
"""
DRAIN = '        yield Eq("drain", -self.outlet.m, self.mass / self.drain_time)\n'
MISTAKES = {
    "missing equation": (DRAIN, "", 2, ["1 equation missing in tank", "tank.mass"]),
    "extra equation": (DRAIN, DRAIN + '        yield Eq("again", self.purity, 1)\n', 2, ["too many", 'tank: "again"']),
    "unconnected port": ("yield connect(self.tank.outlet, self.sink.inlet)", "", 2, ["not connected", "tank.outlet"]),
    "wrong port kind": (
        "parts.SolidsSink()",
        "parts.GasSink()",
        2,
        ["tank.outlet (SolidsPort)", "sink.inlet (GasPort)"],
    ),
    "wrong unit": ("self.mass / self.drain", "self.mass * self.drain", 2, ['tank: "drain"', "kg/s", "kg s"]),
    "misspelt parameter": ("Tank(drain_time", "Tank(drian_time", 2, ["silo.py, line 32", "Did you mean 'drain_time'"]),
    "misspelt variable": ("self.tank.mass)", "self.tank.mas)", 2, ["silo.py, line 38", "Did you mean 'mass'"]),
    "value out of range": ("drain_time=50", "drain_time=-50", 2, ["tank.drain_time", "range"]),
    "impossible operating point": ("drain_time=50", "leak=3", 1, ["no steady state", "tank.mass is below 0"]),
    "division by zero": ("drain_time=50", "spare=0", 1, ['tank: "purity"', "division by zero"]),
    "Python's if": ("1 / self.spare", "1 if self.mass > 0 else 0", 2, ["silo.py, line 22", "if_else"]),
    "misspelt role": ('Output("kg")', 'Output("kg", role="control")', 2, ["line 27", "Did you mean 'controlled'"]),
    "class for a part": ("Tank(drain_time=50)", "Tank", 2, ["silo.py, line 32", "Write Tank()"]),
    "syntax": ("class Silo(Component):", "class Silo(Component)", 2, ["silo.py, line 25"]),
}


@pytest.fixture
def silo(tmp_path):
    def write(old="", new=""):
        assert old in GOOD
        (tmp_path / "silo.py").write_text(GOOD.replace(old, new))
        return f"{tmp_path / 'silo.py'}:Silo"

    return write


def test_the_model_without_a_mistake_works(cli, silo, tmp_path):
    assert '"held": 100.0' in cli("steady", silo(), "--json").out
    checked = cli("check", silo(), "--out", tmp_path)
    assert checked.code == 0 and "mass balance; drain" in checked.out
    assert checked.out.split("Time constants")[1].split()[-2:] == ["50", "tank.mass"]
    assert "data:image/png" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("command", ["steady", "check"])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named(cli, silo, tmp_path, monkeypatch, mistake, command):
    monkeypatch.chdir(tmp_path)
    old, new, code, words = MISTAKES[mistake]
    result = cli(command, silo(old, new))
    message = result.err.split("Error: ")[1].replace(str(tmp_path), "")
    assert result.code == code
    assert all(word in message for word in words), message
    assert len(message) < 300 and message.count("\n") == 1


def test_a_negative_inventory_stops_the_run_and_keeps_it_so_far(cli, silo, tmp_path):
    out = tmp_path / "run.csv"
    result = cli("simulate", silo("drain_time=50", "leak=1"), "--dt", 5, "--step", "feed=-2@100s", "--out", out)
    assert result.code == 1 and "tank.mass is below 0 kg" in result.err
    # 100 kg drains as 200 exp(-t / 100 s) - 100, which is zero 69.3 s after the step.
    assert out.read_text().splitlines()[-1].startswith("165,")
