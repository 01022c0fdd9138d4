"""A linear model as a flowsheet of sampled variables, so that one exporter serves both."""

from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from cfbsim.equations import Component, Eq, Input, Output, Statement, Update, Variable
from cfbsim.equations.flatten import flatten
from cfbsim.models import LinearModel
from cfbsim.plants import Flowsheet
from cfbsim.solvers.program import Program


def as_flowsheet(model: LinearModel) -> Flowsheet:
    """Its signals are plain numbers in the model's units, in the model's order."""
    form = model.to_state_space()
    A, B, C, D = (ca.sparsify(ca.DM(matrix)) for matrix in (form.A, form.B, form.C, form.D))
    inputs = {f"u{index}": Input(signal.nominal) for index, signal in enumerate(model.inputs)}
    outputs = {f"y{index}": Output() for index in range(len(model.outputs))}

    def equations(self: Any) -> Iterator[Statement]:
        u = ca.vertcat(*(getattr(self, name) for name in inputs)) - model.u_nominal
        yield Eq("outputs", [getattr(self, name) for name in outputs], model.y_nominal + C @ self.x + D @ u)
        if form.order:
            yield Update("step", self.x, A @ self.x + B @ u, every=model.dt)

    size = float(np.abs(form.B * model.u_scale).max(initial=0)) or 1.0
    state = Variable(size=form.order, sampled=True, guess=0, scale=size)
    members = {**inputs, **outputs, "x": state, "equations": equations}
    flowsheet = Flowsheet(Program(flatten(type("LinearModel", (Component,), members)())), model.name)
    flowsheet.dt = model.dt
    return flowsheet
