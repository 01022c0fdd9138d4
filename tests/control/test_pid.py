import control as ct
import numpy as np
import pytest

from cfbsim import InputError, Signal, Step
from cfbsim.control import PID, Loop
from cfbsim.control.pairing import relative_gains, simc, step_tests
from cfbsim.models import StateSpace
from cfbsim.studies import run_closed_loop


def tank(band=None, **limits):
    inputs = [Signal("u", role="manipulated", nominal=5, **limits), Signal("d", role="disturbance")]
    return StateSpace([[0.9]], [[0.2, 0.1]], [[1]], None, 2, inputs, [Signal("y", "", "controlled", 20, band=band)])


def test_loop_matches_python_control():
    plant, z = tank(), ct.tf([1, 0], [1], 2)
    gain, ti, td, dt = 1.5, 12.0, 3.0, 2.0
    run = run_closed_loop(plant, PID(plant, [Loop("u", "y", gain, ti, td)]), 100, {"d": Step(1)})
    law = gain * (1 + dt / ti * z / (z - 1) + td * (z - 1) / ((td / 8 + dt) * z - td / 8))
    closed = 0.1 / (z - 0.9) * ct.feedback(1, law * 0.2 / (z - 0.9))
    assert run.true["y"] - 20 == pytest.approx(ct.step_response(closed, run.true.time).outputs, abs=1e-7)


def test_exact_feedforward_cancels_the_disturbance():
    plant = tank()
    run = run_closed_loop(plant, PID(plant, [Loop("u", feedforward={"d": -0.5})]), 60, {"d": Step(3, at=10)})
    assert run.true["y"] == pytest.approx(20)
    assert run.true["u"][-1] == pytest.approx(3.5)


def test_lead_lag_has_unit_gain_and_the_area_of_its_time_constants():
    plant = tank()
    pid = PID(plant, [Loop("u", feedforward={"d": 1}, lead=30, lag=10)])
    extra = run_closed_loop(plant, pid, 400, {"d": Step(1)}).true["u"] - 6
    assert extra[-1] == pytest.approx(0, abs=1e-9)
    assert extra.sum() * 2 == pytest.approx(30 - 10)


def test_no_windup_after_a_long_time_at_the_limit():
    plant = tank(low=0, high=6)
    changes = {"y": [Step(10, at=0), Step(-10, at=1000)]}
    run = run_closed_loop(plant, PID(plant, [Loop("u", "y", 1, 20)]), 1100, setpoints=changes).true
    assert run["u"][499] == 6
    assert run["u"][500] < 5
    assert run["y"][-1] == pytest.approx(20, abs=0.02)


def test_a_band_is_a_dead_band():
    plant = tank(band=(19, 21))
    pid = PID(plant, [Loop("u", "y", 1, 20)])
    assert run_closed_loop(plant, pid, 300, {"d": Step(0.9)}).true["u"] == pytest.approx(5)
    assert run_closed_loop(plant, pid, 600, {"d": Step(3)}).true["y"][-1] == pytest.approx(21, abs=1e-3)


def test_start_manual_and_retuning_give_no_bump():
    pid = PID(tank(), [Loop("u", "y", 2, 2000, 5, feedforward={"d": 3})])
    y, u = np.array([17.0]), np.array([8.0, 4.0])
    integral_step = 2 * 2 / 2000 * 3
    pid.reset(y, u)
    u = pid.step(y, u)
    assert u[0] == pytest.approx(8 + integral_step)
    pid.loops["u"].gain = 4
    assert pid.step(y, u)[0] == pytest.approx(u[0] + 2 * integral_step)
    pid.loops["u"].automatic, u = False, np.array([1.0, 0.0])
    assert pid.step(y, u)[0] == 1
    pid.loops["u"].automatic = True
    assert pid.step(y, u)[0] == pytest.approx(1 + 2 * integral_step)


def test_a_missing_reading_holds_the_input():
    pid, u = PID(tank(), [Loop("u", "y", 2, 20)]), np.array([5.0, 0.0])
    pid.reset(np.array([20.0]), u)
    assert pid.step(np.array([np.nan]), u)[0] == 5
    assert pid.step(np.array([20.0]), u)[0] == 5


def test_wrong_loops_are_named():
    with pytest.raises(InputError, match="unknown output 'Y2'"):
        PID(tank(), [Loop("u", "Y2", 1)])
    with pytest.raises(InputError, match="same input"):
        PID(tank(), [Loop("u", "y", 1), Loop("u", "y", 2)])


def test_relative_gain_of_two_by_two():
    assert relative_gains(np.array([[1.0, 2], [3, 4]]))[0, 0] == pytest.approx(1 / (1 - 2 * 3 / (1 * 4)))


def test_step_tests_find_the_pairing_the_lag_and_the_feedforward():
    pole, gains = np.exp(-1 / 25), np.array([[0.2, 3, 1], [-2, 0.5, 0]])
    inputs = ["a", "b", Signal("d", role="disturbance")]
    tests = step_tests(StateSpace(pole * np.eye(2), (1 - pole) * gains, np.eye(2), None, 1, inputs, ["y", "z"]))
    assert tests.pairing() == {"b": "y", "a": "z"}
    assert tests.first_order("z", "a") == pytest.approx((-2, 25, 0.5), abs=0.06)
    forward = tests.feedforward(tests.pairing(), "d")
    assert gains @ [forward["a"], forward["b"], 1] == pytest.approx(0, abs=1e-6)
    assert simc(2, 100, 5) == (5, 40)


@pytest.mark.parametrize(("sign", "limit"), [(1, {"low": -1.0}), (-1, {"high": 1.0})])
def test_an_override_stops_the_loop_at_another_outputs_limit(sign, limit):
    plant = StateSpace([[0.5]], [[0.5]], [[1.0], [2.0 * sign]], None, 1.0, ["u"], ["y", "guarded"])
    loop = Loop("u", "y", gain=0.5, ti=2, override={"output": "guarded", "rate": 0.1 * sign, **limit})
    run = run_closed_loop(plant, PID(plant, [loop]), 200, setpoints={"y": [Step(-3, at=5), Step(4, at=100)]}).true
    assert run["guarded"][99] == pytest.approx(-sign, abs=1e-6) and abs(run["guarded"][:100]).max() < 1.1
    assert run["y"][-1] == pytest.approx(1, abs=1e-6)
