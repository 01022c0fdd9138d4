"""The method `nnarx`: for each output, the mean of a few small networks with a linear bypass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfbsim.errors import InputError
from cfbsim.ident.experiments import Experiments, Split
from cfbsim.ident.folds import thinned
from cfbsim.ident.methods import Fit, whole_number
from cfbsim.ident.network_training import LAYERS, Training
from cfbsim.ident.polynomial_methods import Counts, Problem
from cfbsim.ident.scoring import choose_start, free_run_error, simplest_good
from cfbsim.models.narx import Networks, NeuralArx
from cfbsim.models.validation import Listing
from cfbsim.signals.progress import progress

ORDERS = (1, 2, 3, 4, 6)
DECAYS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)  # the cost of a squared weight, as a mean squared error of the scaled output
SEARCH_SAMPLES = 3000
MAX_WEIGHTS = 2000
SATURATED = 0.01  # an output with this share of its samples at its extreme cannot pass it
WORTHWHILE = 0.03


@dataclass(frozen=True)
class Design:
    order: int
    delays: tuple[int, ...]
    hidden: int
    decay: float
    refine: bool


def fit_nnarx(
    data: Split,
    order: int | None = None,
    *,
    seed: int = 0,
    hidden: int = 6,
    members: int = 5,
    refine: bool = True,
    delay: Counts = None,
    max_delay: int | None = None,
) -> Fit:
    """`order` is the number of lags of the output and of each input; `hidden` that of the units in each of `members`
    networks. `refine` trains on the simulation error, and without it they are trained on the one-step error.
    """
    hidden, members = whole_number(hidden, "hidden", 1, 50), whole_number(members, "members", 1, 50)
    given = {"na": None, "nb": None, "nc": 0, "nf": 0}
    problem, m = Problem(data.train, "arx", order, given, delay, max_delay, None), len(data.train.inputs)
    orders = [order] if order else [n for n in ORDERS if n <= problem.highest]
    if not (orders := [n for n in orders if (hidden + 1) * (n * (m + 1) + 2) <= MAX_WEIGHTS]):
        raise InputError(f"a network would have over {MAX_WEIGHTS} weights. Use fewer inputs, lags or hidden units.")
    random, outputs = np.random.default_rng(seed), range(len(data.train.outputs))
    designs, grown = [], []
    for i in progress(outputs, "Training networks for each output"):
        # An effect that is not linear can begin before the linear one shows, so the lags also reach one sample nearer.
        delays = tuple(d - (d > max(each.start, 1)) for d, each in zip(problem.delays[i], problem.allowed, strict=True))
        train, judge = data.train.only(i), data.held_out.only(i).scored_part(SEARCH_SAMPLES)
        design = _design(
            thinned(train, SEARCH_SAMPLES),
            judge,
            [Design(n, delays, hidden, DECAYS[2], refine) for n in orders],
            random,
        )
        designs.append(design)
        grown.append([_trained(train, design, random) for _ in range(members)])

    def refit(whole: Experiments) -> NeuralArx:
        return _model([[_trained(whole.only(i), designs[i], random, net) for net in grown[i]] for i in outputs], whole)

    rows = [
        [signal.name, d.order, ", ".join(map(str, d.delays)), d.hidden, members, d.decay]
        for signal, d in zip(data.train.outputs, designs, strict=True)
    ]
    columns = ["output", "order", "delays", "hidden units", "networks", "weight decay"]
    note = f"The networks were trained on the {'simulation' if refine else 'one-step'} error."
    return Fit(_model(grown, data.train), refit, [note], [Listing("Networks, sized on held-out data", columns, rows)])


def _design(train: Experiments, judge: Experiments, by_order: Sequence[Design], random: np.random.Generator) -> Design:
    """The order, then the weight decay."""

    def judged(design: Design, start: Networks | None = None) -> tuple[float, Design, Networks]:
        network = _trained(train, design, random, start)
        model = _model([[network]], train)
        choose_start(model, train)
        return free_run_error(model, judge), design, network

    tried = []
    for design in by_order:
        tried.append(judged(design))
        best = simplest_good(tried, lambda result: result[0], WORTHWHILE)
        if best is not tried[-1] and len(tried) > 1 and best is not tried[-2]:
            break
    by_decay = [judged(replace(best[1], decay=decay), best[2]) for decay in DECAYS]
    return simplest_good(by_decay, lambda result: result[0], WORTHWHILE)[1]


def _trained(data: Experiments, design: Design, random: np.random.Generator, start: Networks | None = None) -> Networks:
    network = _random_network(data, design, random)
    training = Training(data, network)
    if start is not None:
        network = replace(start, limits=network.limits)
    if not design.refine:
        return training.on_predictions(network, design.decay, 60)
    if start is None:
        network = training.on_predictions(network, design.decay, 15)
    return training.on_simulation(network, design.decay, 40)[0]


def _random_network(data: Experiments, design: Design, random: np.random.Generator) -> Networks:
    taps = np.array([(j, delay + lag) for j, delay in enumerate(design.delays) for lag in range(design.order + 1)])
    y, size = data.stacked("y")[:, 0], design.order + len(taps)
    layer = random.normal(size=(1, size + 1, design.hidden + 1)) / np.sqrt(size)
    layer[:, -1] *= np.sqrt(size)
    layer[..., 0] = 0.0
    low, high = (
        float(extreme + sign * np.ptp(y) * (np.mean(y == extreme) < max(SATURATED, 5 / len(y))))
        for extreme, sign in ((y.min(), -1), (y.max(), 1))
    )
    mix = 0.01 * random.normal(size=(1, design.hidden))
    return Networks(taps, layer[:, : design.order], layer[:, design.order : -1], layer[:, -1], mix, (low, high))


def _model(grown: Sequence[Sequence[Networks]], data: Experiments) -> NeuralArx:
    joined = [
        replace(group[0], **{name: np.concatenate([getattr(net, name) for net in group]) for name in (*LAYERS, "mix")})
        for group in grown
    ]
    return NeuralArx(joined, data.dt, data.inputs, data.outputs)
