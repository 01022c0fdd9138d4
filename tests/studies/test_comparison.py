import json
import tomllib

import numpy as np
import pytest

import cfbsim
from cfbsim import CfbsimWarning, ComputationError, InputError, Signal, Step, Table
from cfbsim.control import PID, Loop
from cfbsim.models import StateSpace
from cfbsim.report.comparison import remarks
from cfbsim.studies import Design, make_controller

QUICK = {"scenario": {"duration": 600}, "tuning": {"duration": 800}, "identification": {"runs": 4, "order": 3}}
TUNED = """
compare = ["pi", "mpc"]
[scenario]
duration = "10min"
[controllers.pi.loops.a]
output = "y"
gain = 1
ti = "1min"
[controllers.mpc]
move_weights = {a = 1, b = 1}
"""


def crossed_plant(disturbance="disturbance"):
    """Input a mostly moves z, and b mostly y."""
    B = np.array([[0.03, 0.1, 0.1], [-0.2, 0.05, 0.05], [0.1, 0.1, 0.0]])
    inputs = [Signal(name, "kg/s", "manipulated", 5, 0, 10, scale=1) for name in "ab"]
    inputs.append(Signal("d", "", disturbance, 10, scale=1))
    outputs = [Signal(name, "degC", "controlled", 100, scale=1, noise=0.01) for name in "yz"]
    return StateSpace(np.diag([0.9, 0.8, 0.5]), B, [[1, 0, 0.2], [0, 1, 0.1]], None, 10, inputs, outputs)


@pytest.fixture(scope="module")
def result():
    return cfbsim.compare(crossed_plant(), control=QUICK)


@pytest.fixture
def files(tmp_path):
    crossed_plant().save(tmp_path / "model.json")
    (tmp_path / "control.toml").write_text(TUNED)
    model, control = tmp_path / "model.json", tmp_path / "control.toml"
    return [model, "--model", model, "--control", control, "--out", tmp_path / "out"]


def test_a_plant_with_no_settings_gets_four_working_controllers(result):
    assert list(result.metrics) == ["pi", "pi_ff", "mpc", "ffmpc"]
    assert {name: loop.output for name, loop in result.controllers["pi"].loops.items()} == {"a": "z", "b": "y"}
    uncontrolled = crossed_plant().gain()[0, 2]
    for name, run in result.runs.items():
        assert abs(run.true["y"][-20:].mean() - 100) < 0.02 * uncontrolled, name
    assert result.metrics["ffmpc"]["y"]["rms"] < result.metrics["mpc"]["y"]["rms"]
    assert result.design.model.gain() == pytest.approx(crossed_plant().gain(), abs=0.02)


def test_tuning_lowers_the_cost_on_another_disturbance_and_is_saved(tmp_path):
    design = Design(
        crossed_plant(), QUICK | {"controllers": {"pi": {"loops": {"b": {"output": "y", "gain": 0.1, "ti": 200}}}}}
    )
    before, after = design.tune("pi", rounds=4)
    assert after < 0.8 * before
    design.save(tmp_path / "tuned.toml")
    loop = make_controller(crossed_plant(), "pi", tmp_path / "tuned.toml").loops["b"]
    assert loop.gain == design.entry("pi")["loops"]["b"]["gain"] != 0.1


def test_the_command_writes_metrics_that_its_runs_reproduce(cli, files, tmp_path):
    done = cli("compare", *files, "--step", "d=-10%@100s", "--step", "y=+1@5min")
    assert done.code == 0, done.err
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert list(metrics) == ["pi", "mpc"]
    for name, scores in metrics.items():
        run = np.loadtxt(tmp_path / "out" / f"{name}.csv", delimiter=",", skiprows=1)
        time, y = run[run[:, 0] >= 100][:, [0, 4]].T
        error = y - 100 - (time >= 300)
        expected = {"std": error.std(), "rms": np.sqrt((error**2).mean()), "peak": abs(error).max()}
        assert scores["y"] == pytest.approx(expected, rel=1e-4)
        assert time[-1] == 900
    assert "y [degC]" in done.out
    assert "data:image/png" in (tmp_path / "out" / "report.html").read_text()


def test_a_record_of_disturbances_is_replayed_to_its_end():
    record = Table([0, 100, 300], {"d": [10, 11, 11], "a": [1, 2, 3]})
    with pytest.warns(CfbsimWarning, match="the controllers set a"):
        run = cfbsim.compare(crossed_plant(), inputs=record, control=tomllib.loads(TUNED), controllers=["pi"]).runs[
            "pi"
        ]
    assert run.true["d"].tolist() == [10] * 10 + [11] * 21


def test_a_stepped_spare_input_becomes_the_disturbance():
    with pytest.warns(CfbsimWarning, match="d is taken as a disturbance"):
        result = cfbsim.compare(crossed_plant("manipulated"), "d=1@0", control=tomllib.loads(TUNED), controllers=["pi"])
    assert result.inputs == ["a", "b"]


def test_one_failed_controller_leaves_the_others_scored():
    class Broken(PID):
        def step(self, y, u, ahead=None):
            return u * (np.nan if u[2] > 10 else 1)

    plant = crossed_plant()
    mine = {"broken": Broken(plant, [Loop("b", "y", 1)]), "pi": "pi"}
    with pytest.raises(ComputationError, match="broken did not finish") as failure:
        cfbsim.compare(plant, {"d": Step(1, at=50)}, control=tomllib.loads(TUNED), controllers=mine)
    assert list(failure.value.partial.metrics) == ["pi"]
    assert len(failure.value.partial.runs["broken"].true) == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--step", "dd=1@0"], "Did you mean 'd'"),
        (["--step", "a=1bar@0"], "cannot convert"),
        (["--controllers", "pi,mcp"], "Did you mean 'mpc'"),
        (["--controllers", "../x"], "cannot name a controller"),
        (["--duration", "0s"], "longer than zero"),
    ],
)
def test_wrong_options_exit_with_2(cli, files, words, message):
    done = cli("compare", *files, *words)
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_plant_with_nothing_to_control_says_what_to_write():
    control = {"signals": {name: {"role": "measured"} for name in "yz"}}
    with pytest.raises(InputError, match='role = "controlled"'):
        Design(crossed_plant(), control)


def test_a_loop_that_hunts_is_named():
    plant = crossed_plant()
    # At the Nyquist frequency b moves z by 0.05 / 1.8 + 0.01 / 1.5, so a gain above 29 is unstable.
    loops = {"calm": Loop("b", "z", 1, 60), "hot": Loop("b", "z", 100, 60)}
    control = {"signals": {"z": {"scale": 0.05}}, "scenario": {"duration": 1200}}
    mine = {name: PID(plant, [loop]) for name, loop in loops.items()}
    notes = remarks(cfbsim.compare(plant, {"d": Step(0.5, at=50)}, control=control, controllers=mine))
    assert [note.split(" by ")[0] for note in notes if "settle" in note] == [
        "hot does not settle: late in the run it still swings z"
    ]


@pytest.mark.parametrize("first", [Signal("FT101", "kg/s", "manipulated"), Signal("a", "Nm3/h", "manipulated")])
def test_a_model_with_the_sites_names_or_units_is_sent_to_the_tag_map(first):
    plant = crossed_plant()
    model = StateSpace(plant.A, plant.B, plant.C, None, 10, [first, *plant.inputs[1:]], plant.outputs)
    with pytest.raises(InputError, match="--tags"):
        make_controller(plant, "mpc", tomllib.loads(TUNED), model=model)


def test_a_set_point_does_not_replace_an_input_of_its_name(tmp_path):
    plant = crossed_plant()
    plant.inputs = (*plant.inputs[:2], Signal("y_setpoint", "", "disturbance", 10, scale=1))
    cfbsim.compare(plant, "y_setpoint=1@0", control=tomllib.loads(TUNED), controllers=["pi"]).save(tmp_path)
    table = cfbsim.read_table(tmp_path / "pi.csv")
    assert (table["y_setpoint"][-1], table["y_outer_setpoint"][-1]) == (11, 100)


def test_a_warning_is_printed_once_for_all_the_runs(cli, files, tmp_path):
    (tmp_path / "control.toml").write_text(TUNED + "[signals.d]\nhigh = 11\n")
    (tmp_path / "d.csv").write_text("time [s],d\n0,10\n100,11.5\n200,10\n300,10\n")
    done = cli("compare", *files, "--inputs", tmp_path / "d.csv")
    assert (done.code, done.err.count("d was held to its range")) == (0, 1), done.err
