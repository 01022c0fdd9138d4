"""The fast integrator: chooses the steps of the exponential method, and when to renew its Jacobian."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cfbsim.signals.table import Array
from cfbsim.solvers.calls import Bound
from cfbsim.solvers.propagator import Propagator
from cfbsim.solvers.rosenbrock import SCALE_GROWTH

if TYPE_CHECKING:
    from cfbsim.solvers.simulator import Simulator

MOST_STATES = 1200  # the matrices are dense
MOST_LENGTHS = 48  # of step, kept at one time
MOST_ATTEMPTS = 600  # between two samples
SHORTEST_STEP = 2e-3  # s
ROOM_TO_DOUBLE = 0.08  # of the tolerance; the estimate grows about eightfold with a doubled step
NEAR, MOST_CAUTION = 0.4, 4.0  # a share of the states' scales; a factor on the error
STEPS_BETWEEN_LOOKS = 200  # for compiled code


class Exponential:
    """Steps are the interval halved some number of times, so that few lengths occur and their matrices are reused.

    Every choice rests on counts, never on the clock, so a run repeats exactly.
    """

    def __init__(self, run: "Simulator") -> None:
        # Sensitivities take the same steps, as further columns of the state, and have no say in their length.
        self._run, self._copies, self._size = run, run.dae.copies, len(run.v) // run.dae.copies
        self._propagator: Propagator | None = None
        self._weights, self._anchor, self._caution = np.zeros(len(run.v)), run.v.copy(), 1.0
        self._settles = np.array([not slot.held for slot in run.dae.states])
        self._first_halvings: dict[float, int] = {}
        self._intervals = self._extra_steps = self._steps = 0
        self._buffers: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_buffers": ()}  # these point into the run's arrays

    def _bind(self) -> None:
        run, size, function = self._run, len(self._run.v), self._run.program.native.function("rates")
        rates, point, change = np.zeros(4 * size), np.zeros(size), np.zeros(size)
        points, results = (run.v, point, point, point), np.split(rates, 4)
        calls = [Bound(function, at, run.k, results=[into]) for at, into in zip(points, results, strict=True)]
        shape = (-1, self._copies) if self._copies > 1 else (-1,)
        shaped = [part.reshape(shape) for part in (point, change, *(rates[: count * size] for count in (1, 2, 3, 4)))]
        self._buffers = point, change, *shaped, *(call.run for call in calls), calls

    def _renew(self) -> None:
        run, own = self._run, slice(None, None, self._copies)
        jacobian = run.program.rate_slopes(run.v, run.k, range(len(run.v))[own])[own]
        sizes = np.maximum(run.scales, SCALE_GROWTH * abs(run.v))[own]
        self._propagator = Propagator(np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0), sizes)
        self._weights[own], self._anchor, self._caution, self._extra_steps = 1 / sizes, run.v.copy(), 1.0, 0

    def _attempt(self, stages: list[Array]) -> float:
        """Leaves the new state in the first buffer, and returns its error."""
        point, change, to_point, to_change, one, two, three, four, first, second, third, last, _ = self._buffers
        v = self._run.v
        first()
        stages[0].dot(one, to_point)
        point += v
        second()
        stages[1].dot(two, to_point)
        point += v
        third()
        stages[2].dot(three, to_point)
        point += v
        last()
        stages[3].dot(four, to_change)
        point += change
        change *= self._weights
        return max(change.item(change.argmax()), -change.item(change.argmin()))  # either finds a NaN

    def _stages(self, h: float) -> list[Array]:
        # Renewing costs about as much as this many steps, so it waits until twice that was spent on short ones.
        held = len(self._propagator.stages) if self._propagator else 0
        if not self._propagator or self._extra_steps > 2 * max(self._size, 40) * (1 + held) or held > MOST_LENGTHS:
            self._renew()
        assert self._propagator
        return self._propagator.stages.get(h) or self._propagator.prepare(h)

    @np.errstate(all="ignore")
    def advance(self, end: float, tolerance: float) -> bool:
        """False if it gave up part of the way, or if intervals are too uneven to repay their matrices."""
        run = self._run
        span, start = round(end - run.time, 7), run.time
        self._intervals += 1
        if span not in self._first_halvings and len(self._first_halvings) > min(12 + self._intervals // 50, 200):
            return False
        if not self._intervals % 4:
            # Far from where the Jacobian was taken, errors share a sign and add up, so each must be smaller.
            distance = (abs(run.v - self._anchor) * self._weights * self._settles).max().item()
            self._caution = min(max(1.0, (distance / NEAR) ** 2), MOST_CAUTION)
        halvings, done = self._first_halvings.setdefault(span, 0), 0  # `done` counts steps of the present length
        for _ in range(MOST_ATTEMPTS):
            self._steps += 1
            if not self._steps % STEPS_BETWEEN_LOOKS and run.program.native.used(STEPS_BETWEEN_LOOKS):
                self._buffers = ()
                run.rebind()
            if not self._buffers:
                self._bind()
            h = span / (1 << halvings)
            ratio = self._attempt(self._stages(h)) * self._caution / tolerance
            if not ratio <= 1:
                if h < SHORTEST_STEP:
                    break
                halvings, done = halvings + 1, 2 * done
                self._extra_steps += 1
                continue
            if not done:
                self._first_halvings[span] = max(halvings - (ratio < 4 * ROOM_TO_DOUBLE), 0)
            done += 1
            run.v[:] = self._buffers[0]
            if done == 1 << halvings:
                run.time = end
                run.observe()
                return True
            run.time = start + done * h
            run.observe()
            self._extra_steps += 1
            if ratio < ROOM_TO_DOUBLE and not done % 2:
                halvings, done = halvings - 1, done // 2
        self._propagator = None
        return False
