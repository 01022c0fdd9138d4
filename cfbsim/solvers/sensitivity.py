"""Forward sensitivities: a run that carries the exact slopes of its states and outputs along."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from cfbsim.equations.declarations import Expr
from cfbsim.signals.table import Array
from cfbsim.solvers.linearize import steady_gains
from cfbsim.solvers.program import Program
from cfbsim.solvers.simulator import Simulator


class SensitivityRun:
    """Slopes are against the knowns at `positions` of k, per `sizes` (SI) of each."""

    def __init__(self, program: Program, positions: Sequence[int], sizes: Array) -> None:
        self._program, self._positions, self._sizes = program, list(positions), sizes
        self.simulator = Simulator(Program(self._extended()), self._known(np.zeros(program.dae.rates.numel_in(1))))

    def _known(self, k: Array, sampled_slopes: Any = 0.0) -> Array:
        dae = self._program.dae
        sampled = np.zeros((len(dae.sampled), 1 + len(self._positions)))
        sampled[:, 0], sampled[:, 1:] = k[dae.sampled_range], sampled_slopes
        return np.concatenate([k[: len(dae.inputs)], sampled.ravel(), k[dae.parameter_range]])

    def start(self, v: Array, k: Array) -> None:
        """From a steady state of the plain model."""
        moved = steady_gains(self._program, v, k, self._positions)[0] * self._sizes
        self.simulator.start(np.column_stack([v, moved[: len(v)]]).ravel(), self._known(k, moved[len(v) :]))

    @property
    def outputs(self) -> Array:
        """A row per output: its value, then its slopes."""
        return self.simulator.outputs.reshape(len(self._program.dae.outputs), -1)

    def _extended(self) -> Any:
        dae, count = self._program.dae, len(self._positions)
        v, k, due = dae.update.sx_in()
        v_slopes, sampled_slopes = ca.SX.sym("dv", v.numel(), count), ca.SX.sym("ds", len(dae.sampled), count)
        first, last = len(dae.inputs), len(dae.inputs) + len(dae.sampled)
        k_slopes = ca.vertcat(ca.SX(first, count), sampled_slopes, ca.SX(k.numel() - last, count))
        for index, (position, size) in enumerate(zip(self._positions, self._sizes.tolist(), strict=True)):
            k_slopes[position, index] = size

        def woven(values: Expr, slopes: Expr) -> Expr:
            return ca.densify(ca.vec(ca.horzcat(values, slopes).T)) if values.numel() else ca.SX(0, 1)

        def with_slopes(values: Expr) -> Expr:
            return woven(values, ca.jtimes(values, ca.vertcat(v, k), ca.vertcat(v_slopes, k_slopes)))

        def repeated(items: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(item for item in items for _ in range(count + 1))

        knowns = ca.vertsplit(k, [0, first, last, k.numel()])
        arguments = [woven(v, v_slopes), ca.vertcat(knowns[0], woven(knowns[1], sampled_slopes), knowns[2])]
        outputs, margins = dae.observe(v, k)
        return replace(
            dae,
            copies=count + 1,
            states=repeated(dae.states),
            algebraic=repeated(dae.algebraic),
            sampled=repeated(dae.sampled),
            outputs=repeated(dae.outputs),
            rates=ca.Function("rates", arguments, ca.cse([with_slopes(dae.rates(v, k))])),
            observe=ca.Function("observe", arguments, ca.cse([with_slopes(outputs), margins])),
            update=ca.Function("update", [*arguments, due], [with_slopes(dae.update(v, k, due))]),
            values=ca.Function("values", arguments, dae.values(v, k)),
            clocks=ca.Function("clocks", arguments[1:], dae.clocks(k)),
        )
