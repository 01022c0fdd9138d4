"""A flowsheet as flat lists of scalars, before any analysis."""

import math
from dataclasses import dataclass, field
from typing import Any

import casadi as ca

from cfbsim.equations.component import Component
from cfbsim.equations.declarations import Expr
from cfbsim.equations.statements import Connection
from cfbsim.signals.signal import Signal


@dataclass(eq=False)
class Unknown:
    """A scalar variable. Its numbers are in SI units."""

    name: str
    symbol: Expr
    unit: str = ""
    owner: str = ""
    guess: Expr = None
    scale: float | None = None
    low: float = -math.inf
    high: float = math.inf
    on_port: bool = False
    derivative: "Unknown | None" = None
    integral: "Unknown | None" = None

    def differentiated(self) -> "Unknown":
        if self.derivative is None:
            name = f"der({self.name})"
            self.derivative = Unknown(name, ca.SX.sym(name), owner=self.owner, integral=self)
        return self.derivative


@dataclass(eq=False)
class Equation:
    """Two scalar expressions under a label. Starts, updates and limits are kept in this form too."""

    owner: str
    label: str
    left: Expr
    right: Expr
    from_connection: bool = False

    @property
    def title(self) -> str:
        return f'{self.owner}: "{self.label}"'


@dataclass(frozen=True)
class Constant:
    """A parameter with a number of its own."""

    signal: Signal
    low_allowed: bool
    origin: str


@dataclass
class System:
    components: list[Component] = field(default_factory=list)
    unknowns: list[Unknown] = field(default_factory=list)
    sampled: list[Unknown] = field(default_factory=list)
    parameters: list[tuple[Expr, Constant]] = field(default_factory=list)
    inputs: list[tuple[Expr, Signal]] = field(default_factory=list)
    outputs: list[tuple[str, Signal]] = field(default_factory=list)  # by variable name
    equations: list[Equation] = field(default_factory=list)
    bindings: list[Equation] = field(default_factory=list)  # parameter symbol, expression
    derivatives: list[Equation] = field(default_factory=list)  # placeholder, expression
    starts: list[Equation] = field(default_factory=list)  # variable, value
    updates: list[Equation] = field(default_factory=list)  # variable, value
    clocks: list[Equation] = field(default_factory=list)  # first time, period: one for each update
    limits: list[Equation] = field(default_factory=list)  # margin, 1 if it stops a run
    connections: list[tuple[Component, Connection]] = field(default_factory=list)
    readings: list[Equation] = field(default_factory=list)  # each variable by name: value, guess
    units: list[tuple[Expr, str]] = field(default_factory=list)  # of symbols and of empirical expressions
    actuators: dict[str, str] = field(default_factory=dict)
    bound: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    names: dict[str, Unknown] = field(default_factory=dict)  # every variable, aliases included

    def substitute(self, symbols: list[Expr], values: list[Expr]) -> None:
        """Replace symbols everywhere, in one pass over the shared expression graph."""
        groups = (self.equations, self.derivatives, self.starts, self.updates, self.clocks, self.limits, self.readings)
        pairs = [pair for group in groups for pair in group]
        if symbols and pairs:
            sides = column([side for pair in pairs for side in (pair.left, pair.right)])
            new = scalars(ca.substitute(sides, column(symbols), column(values)))
            for pair, left, right in zip(pairs, new[::2], new[1::2], strict=True):
                pair.left, pair.right = left, right


def column(expressions: list[Expr]) -> Expr:
    return ca.densify(ca.SX(ca.vcat(expressions))) if expressions else ca.SX(0, 1)


def scalars(expressions: Expr) -> list[Expr]:
    return list(ca.vertsplit(ca.densify(expressions))) if expressions.numel() else []


def key(symbol: Expr) -> int:
    """The identity of a scalar expression's node."""
    return int(symbol.element_hash())


def incidence(expressions: list[Expr], unknowns: list[Unknown]) -> list[list[Unknown]]:
    """For each expression, the unknowns that it contains."""
    if not expressions or not unknowns:
        return [[] for _ in expressions]
    pattern = ca.jacobian_sparsity(column(expressions), column([unknown.symbol for unknown in unknowns]))
    starts, columns = pattern.get_crs()
    return [[unknowns[j] for j in columns[starts[i] : starts[i + 1]]] for i in range(len(expressions))]
