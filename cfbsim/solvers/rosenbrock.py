"""One step of Rodas4 (Hairer and Wanner, Solving Ordinary Differential Equations II) as a single CasADi function.

It is L-stable, needs no start-up after an input changes, and its last stage is its error estimate. Rodas3 is
cheaper, but its estimate vanishes on a linear equation, however long the step.
"""

import casadi as ca

from cfbsim.equations.dae import Dae, Function
from cfbsim.equations.declarations import Expr
from cfbsim.equations.system import column, scalars
from cfbsim.solvers.sparse_lu import UnrolledLU

ERROR_ORDER = 4
GAMMA = 0.25
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
STAGE_POINTS = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _LAST,
    (*_LAST, 1.0),
)
STAGE_COUPLING = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)
SCALE_GROWTH = 0.1  # a variable far above its declared scale is held to this share of its size instead


def step_function(dae: Dae) -> Function:
    """(v, k, h) -> v after h seconds, the error relative to the variables' scales, the outputs, the least margin."""
    size, states = len(dae.slots), len(dae.states)
    v, k, h = ca.MX.sym("v", size), ca.MX.sym("k", dae.rates.numel_in(1)), ca.MX.sym("h")
    after, error = v, ca.MX(0)
    if size:
        is_state = ca.DM([1.0] * states + [0.0] * (size - states))
        factorize, solve = _linear_solver(dae)
        factors = factorize(v, k, 1 / (GAMMA * h))
        stages: list[Expr] = []
        for weights, coupling in zip(STAGE_POINTS, STAGE_COUPLING, strict=True):
            point = v + sum(weight * stage for weight, stage in zip(weights, stages, strict=True))
            memory = sum(weight * stage for weight, stage in zip(coupling, stages, strict=True)) / h
            stages.append(solve(factors, dae.rates(point, k) + is_state * memory))
        after = point + stages[-1]
        error = ca.norm_inf(stages[-1] / ca.fmax(ca.DM([slot.scale for slot in dae.slots]), SCALE_GROWTH * ca.fabs(v)))
    outputs, margins = dae.observe(after, k)
    # A maximum drops a NaN, so the sum carries one through to the error.
    error += 1e-300 * (ca.sum1(after) + ca.sum1(outputs))
    results = [after, error, outputs, ca.mmin(ca.vertcat(1, margins))]
    return ca.Function("step", [v, k, h], [ca.densify(result) for result in results])


def _linear_solver(dae: Dae) -> tuple[Function, Function]:
    """Factorizes and solves (shift M - J) x = b, where M marks the states and J is the Jacobian of the rates.

    J is dense, since flows add up along the gas path. The same system with the explicit unknowns w kept in it is
    sparse, so that one is factorized, and the cost grows in proportion to the model.
    """
    size, states = len(dae.slots), len(dae.states)
    (v, w, k), shift = dae.chain.sx_in(), ca.SX.sym("shift")
    values, rates = dae.chain(v, w, k)
    diagonal = ca.sparsify(
        ca.diag(ca.vertcat(ca.repmat(shift, states), ca.SX(size - states, 1), ca.SX.ones(w.numel())))
    )
    matrix = diagonal - ca.jacobian(ca.vertcat(rates, values), ca.vertcat(v, w))
    factors = UnrolledLU(ca.sparsify(matrix), late=range(states, size))
    numbers, symbols = factors.detach()
    b = ca.SX.sym("b", size)
    solution = factors.solve(dict(enumerate(scalars(b))))
    return (
        ca.Function("factorize", [v, k, shift], ca.cse([ca.substitute(numbers, w, dae.values(v, k)[1])])),
        ca.Function("solve", [symbols, b], [column([solution[index] for index in range(size)])]),
    )
