"""The functions derived from a DAE, each built on first use and shared by every run of the model."""

from functools import cached_property
from typing import Any

import casadi as ca

from cfbsim.equations.dae import Dae, Function
from cfbsim.solvers.calls import Slopes
from cfbsim.solvers.compiled import Native
from cfbsim.solvers.rosenbrock import step_function


class Program:
    def __init__(self, dae: Dae) -> None:
        self.dae = dae
        self.native = Native([dae.rates, dae.observe, dae.update])
        self._idas: dict[float | None, Function] = {}

    @cached_property
    def step(self) -> Function:
        return step_function(self.dae)

    @cached_property
    def rest_slopes(self) -> Slopes:
        return Slopes(self.dae.rest)

    @cached_property
    def rate_slopes(self) -> Slopes:
        return Slopes(self.dae.rates)

    @cached_property
    def output_slopes(self) -> Slopes:
        return Slopes(self.dae.observe)

    def idas(self, tolerance: float | None) -> Function:
        """IDAS on scaled variables over a time span that is its last parameter; None keeps CasADi's tolerances."""
        if tolerance not in self._idas:
            states = len(self.dae.states)
            v, k = self.dae.rates.sx_in()
            span, scales = ca.SX.sym("span"), ca.DM([slot.scale for slot in self.dae.slots])
            rates = self.dae.rates(v * scales, k)
            problem = {"x": v[:states], "p": ca.vertcat(k, span), "ode": (span * rates / scales)[:states]}
            if self.dae.algebraic:
                problem |= {"z": v[states:], "alg": rates[states:]}
            options: dict[str, Any] = {"disable_internal_warnings": True, "show_eval_warnings": False}
            if tolerance is not None:
                options |= {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 100_000}
            self._idas[tolerance] = ca.integrator("reference", "idas", problem, 0.0, 1.0, options)
        return self._idas[tolerance]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Program":
        return self
