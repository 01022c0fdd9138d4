import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from cfbsim import InputError, Signal, Step
from cfbsim.control import MPC, configure
from cfbsim.models import StateSpace
from cfbsim.studies import run_closed_loop

A, C = np.diag([0.9, 0.7, 0.5]), np.array([[1, 0, 0.5], [0, 1, -0.3]])
B = np.array([[0.1, 0.03, 0.1], [0.1, 0.3, -0.1], [0.2, 0.1, 0.0]])
INPUTS = [
    Signal("a", "kg/s", "manipulated", 5, scale=1),
    Signal("b", "kg/s", "manipulated", 2, scale=1),
    Signal("d", "", "disturbance", 1, scale=1),
]
OUTPUTS = [Signal("y", "degC", "controlled", 100, scale=1), Signal("z", "bar", "controlled", 4, scale=1)]
MODEL = StateSpace(A, B, C, None, 1, INPUTS, OUTPUTS)


def with_signals(**signals):
    return configure(MODEL, {"signals": signals})


@pytest.mark.parametrize("change", [0.05, 0.6, 3.0])
def test_first_move_is_the_optimum_that_scipy_finds(change):
    plant = with_signals(a={"high": 5.8, "rate": 0.5}, b={"rate": 0.2}, z={"tolerance": 0.05})
    mpc = MPC(plant, MODEL, horizon=6, moves=6, weights={"y": 2, "z": 0.5}, band_weight=4)
    mpc.setpoints[0] += change

    def moves(plan):
        return np.diff(plan.reshape(6, 2), axis=0, prepend=0)

    def cost(plan):
        x, total = np.zeros(3), (moves(plan) ** 2).sum()
        for u in plan.reshape(6, 2):
            x = A @ x + B[:, :2] @ u
            y, z = C @ x
            total += (2 * (y - change)) ** 2 + (0.5 * z) ** 2 + (4 * max(abs(z) - 0.05, 0)) ** 2
        return total

    rates = [{"type": "ineq", "fun": lambda plan, s=s: ([0.5, 0.2] - s * moves(plan)).ravel()} for s in (1, -1)]
    best = minimize(cost, np.zeros(12), bounds=[(None, 0.8), (None, None)] * 6, constraints=rates, tol=1e-13)
    assert mpc.step(MODEL.y_nominal, MODEL.u_nominal)[:2] - [5, 2] == pytest.approx(best.x[:2], abs=1e-5)


@pytest.mark.parametrize("feedforward", [False, True])
def test_no_offset_with_a_wrong_model_and_a_disturbance(feedforward):
    plant = StateSpace(A * 0.95, B * [1.3, 0.8, 2], C, None, 1, INPUTS, OUTPUTS)
    mpc = MPC(plant, MODEL, feedforward=feedforward)
    run = run_closed_loop(plant, mpc, 400, {"d": Step(1, at=5)}, setpoints={"z": Step(0.5, at=50)}).true
    assert (run["y"][-1], run["z"][-1]) == pytest.approx((100, 4.5), abs=1e-6)


def test_spare_inputs_rest_at_the_least_squares_split_with_no_offset():
    plant = with_signals(z={"role": "measured"})
    run = run_closed_loop(plant, MPC(plant, MODEL), 900, setpoints={"y": Step(1)}).true
    assert run["y"][-1] == pytest.approx(101, abs=1e-6)
    assert [run["a"][-1] - 5, run["b"][-1] - 2] == pytest.approx(np.linalg.pinv(MODEL.gain()[:1, :2])[:, 0], abs=1e-4)


def test_feedforward_helps_and_preview_acts_before_the_step():
    runs = [
        run_closed_loop(MODEL, MPC(MODEL, MODEL, **settings), 80, {"d": Step(1, at=20)}).true
        for settings in ({}, {"feedforward": True}, {"feedforward": True, "preview": 10})
    ]
    blind, measured, foreseen = (
        np.linalg.norm([*run["y"] - 100, *run["z"] - 4, *np.diff(run["a"]), *np.diff(run["b"])]) for run in runs
    )
    assert foreseen < measured < blind
    assert runs[1]["a"][:20] == pytest.approx(5)
    assert abs(runs[2]["a"][19] - 5) > 0.01


def test_a_model_in_other_units_and_order_gives_the_same_moves():
    inputs = [INPUTS[2], replace(INPUTS[0], unit="t/h", nominal=30), INPUTS[1]]
    outputs = [replace(OUTPUTS[1], unit="kPa"), replace(OUTPUTS[0], unit="K")]
    other = StateSpace(A, B[:, [2, 0, 1]] / [1, 3.6, 1], C[::-1] * [[100], [1]], None, 1, inputs, outputs)
    ours, theirs = (run_closed_loop(MODEL, MPC(MODEL, m), 40, {"d": Step(1)}).true for m in (MODEL, other))
    assert theirs["a"] == pytest.approx(ours["a"], abs=1e-7)


@pytest.mark.parametrize(("pole", "direct"), [(1.0, 0.0), (1.05, 0.0), (0.5, 2.0)])
def test_integrating_unstable_and_direct_models(pole, direct):
    plant = StateSpace([[pole]], [[0.1]], [[1]], [[direct]], 1, ["u"], ["y"])
    run = run_closed_loop(plant, MPC(plant, plant), 400, {"u": Step(0.3, at=100)}, setpoints={"y": Step(1)}).true
    assert run["y"][-1] == pytest.approx(1, abs=1e-4)


def test_an_infeasible_problem_takes_the_safe_move_and_is_counted():
    class Impossible(MPC):
        extra_parameters = 1

        def formulate(self, problem, future):
            super().formulate(problem, future)
            problem.limit(future.y[1:, 0].mean(axis=0) - future.extra, 0, np.inf)

    mpc = Impossible(with_signals(a={"high": 6}, b={"high": 3}), MODEL)
    mpc.extra[:] = 150
    assert mpc.step(MODEL.y_nominal, MODEL.u_nominal) == pytest.approx(MODEL.u_nominal)
    mpc.extra[:] = 100.5
    assert mpc.step(MODEL.y_nominal, MODEL.u_nominal)[0] != pytest.approx(5)
    assert mpc.failures == 1


def test_missing_readings_do_not_poison_the_estimate():
    mpc = MPC(MODEL, MODEL, feedforward=True)
    assert mpc.step(np.array([np.nan, 4]), np.array([5, 2, np.nan]))[:2] == pytest.approx([5, 2])
    assert mpc.step(MODEL.y_nominal, MODEL.u_nominal) == pytest.approx(MODEL.u_nominal)


def test_copies_and_reruns_repeat_exactly():
    plant = with_signals(a={"rate": 0.05}, y={"noise": 0.1})
    mpc = MPC(plant, MODEL)
    first = run_closed_loop(plant, mpc, 50, {"d": Step(2)}).true["a"]
    for again in (mpc, copy.deepcopy(mpc), pickle.loads(pickle.dumps(mpc))):
        assert (run_closed_loop(plant, again, 50, {"d": Step(2)}).true["a"] == first).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"horizn": 5}, "horizon"), ({"weights": {"yy": 1}}, "Did you mean 'y'"), ({"feedforward": ["a"]}, "disturbance")],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        MPC(MODEL, MODEL, **settings)
