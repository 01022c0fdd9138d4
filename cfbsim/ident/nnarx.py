"""The method `nnarx`: for each output, a committee of small networks with a linear bypass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from cfbsim.errors import InputError
from cfbsim.ident.experiments import Experiments, Split
from cfbsim.ident.folds import thinned
from cfbsim.ident.methods import Fit, whole_number
from cfbsim.ident.network_training import Training
from cfbsim.ident.polynomial_methods import Counts, Problem
from cfbsim.ident.scoring import choose_start, free_run_error
from cfbsim.models.narx import Networks, NeuralArx
from cfbsim.models.validation import Listing
from cfbsim.signals.progress import progress

ORDERS = (1, 2, 3, 4, 6)
USUAL_DECAY, OTHER_DECAYS = 1e-4, (1e-3, 1e-5, 1e-6, 1e-7)
SEARCH_SAMPLES = 3000
MAX_WEIGHTS = 2000
WORTHWHILE = 0.03  # the share of the error that a higher order must remove
NEARLY_AS_GOOD = 1.2


@dataclass(frozen=True)
class Design:
    order: int
    delays: tuple[int, ...]
    decay: float = USUAL_DECAY


Member = tuple[Design, Networks]


class Trainer:
    """Networks for the one output in `data`."""

    def __init__(self, data: Experiments, hidden: int, simulation: bool, random: np.random.Generator) -> None:
        self.data, self._hidden, self._simulation, self._random = data, hidden, simulation, random
        self._trainings: dict[tuple[int, tuple[int, ...]], Training] = {}

    def trained(self, design: Design, start: Networks | None = None) -> Networks:
        if (key := (design.order, design.delays)) not in self._trainings:
            self._trainings[key] = Training(self.data, *key, simulation=self._simulation)
        return self._trainings[key].trained(self._hidden, design.decay, self._random, start)

    def error(self, network: Networks, judge: Experiments) -> float:
        model = NeuralArx([network], judge.dt, judge.inputs, judge.outputs)
        choose_start(model, self.data.sample(SEARCH_SAMPLES // 3))
        return free_run_error(model, judge)

    def renewed(self, member: Member, *, afresh: bool) -> Member:
        """Training sees short stretches only, so a network that then runs clearly worse over whole records is not taken."""
        design, old = member
        new, judge = self.trained(design, None if afresh else old), self.data.sample(SEARCH_SAMPLES)
        return design, new if self.error(new, judge) <= (2.0 if afresh else 1.1) * self.error(old, judge) else old


def fit_nnarx(
    data: Split,
    order: int | None = None,
    *,
    seed: int = 0,
    hidden: int = 6,
    members: int = 7,
    refine: bool = True,
    delay: Counts = None,
    max_delay: int | None = None,
) -> Fit:
    """`order` is the number of past outputs, and `hidden` that of the units in each of `members` networks.

    With `refine` they are trained on the simulation error, and without it on the one-step error.
    """
    hidden, members = whole_number(hidden, "hidden", 1, 50), whole_number(members, "members", 1, 50)
    given = {"na": None, "nb": None, "nc": 0, "nf": 0}
    problem, m = Problem(data.train, "arx", order, given, delay, max_delay, None), len(data.train.inputs)
    orders = [order] if order else [n for n in ORDERS if n <= problem.highest]
    if not (orders := [n for n in orders if (hidden + 1) * (n + 1) * (m + 1) <= MAX_WEIGHTS]):
        raise InputError(f"a network would have over {MAX_WEIGHTS} weights. Use fewer inputs, lags or hidden units.")
    random, committees = np.random.default_rng(seed), []
    for i in progress(range(len(data.train.outputs)), "Choosing networks for each output"):
        trainer = Trainer(thinned(data.train.only(i), SEARCH_SAMPLES), hidden, refine, random)
        good = _search(trainer, data.held_out.only(i).scored_part(SEARCH_SAMPLES), orders, _delays(problem, i))
        others = [trainer.renewed(member, afresh=True) for member in islice(cycle(good), max(members - len(good), 0))]
        committees.append(good[:members] + others)

    def model() -> NeuralArx:
        networks = [Networks.joined([network for _, network in group]) for group in committees]
        return NeuralArx(networks, data.train.dt, data.train.inputs, data.train.outputs)

    def fit(experiments: Experiments) -> NeuralArx:
        """Each call starts from the networks of the one before."""
        trainers = [Trainer(experiments.only(i), hidden, refine, random) for i in range(len(committees))]
        for i, place in progress(list(np.ndindex(len(committees), members)), "Training networks"):
            committees[i][place] = trainers[i].renewed(committees[i][place], afresh=False)
        return model()

    rows = [
        [signal.name, designs.count(d), d.order, ", ".join(map(str, d.delays)), hidden, d.decay]
        for signal, group in zip(data.train.outputs, committees, strict=True)
        for designs in [[design for design, _ in group]]
        for d in dict.fromkeys(designs)
    ]
    columns = ["output", "networks", "order", "delays", "hidden units", "weight decay"]
    note = f"The networks were trained on the {'simulation' if refine else 'one-step'} error."
    first = fit(data.train) if data.train.samples > SEARCH_SAMPLES else model()
    return Fit(first, fit, [note], [Listing("The designs that did best on held-out data", columns, rows)])


def _delays(problem: Problem, output: int) -> list[tuple[int, ...]]:
    """None to speak of, and those that a linear model shows: with smooth inputs, it takes a lag for a delay."""
    shown = problem.delays[output]
    least = [min(delay, max(each.start, 1)) for delay, each in zip(shown, problem.allowed, strict=True)]
    return list(
        dict.fromkeys([tuple(least), tuple(max(delay - 1, low) for delay, low in zip(shown, least, strict=True))])
    )


def _search(
    trainer: Trainer, judge: Experiments, orders: Sequence[int], delays: Sequence[tuple[int, ...]]
) -> list[Member]:
    """The designs that are nearly as good as the best, best first: one held-out record cannot tell them apart."""
    errors: dict[Design, float] = {}
    networks: dict[Design, Networks] = {}

    def judged(design: Design, start: Networks | None = None) -> float:
        networks[design] = trainer.trained(design, start)
        errors[design] = trainer.error(networks[design], judge)
        return errors[design]

    for each in delays:
        least, misses = np.inf, 0
        for order in orders:
            error = judged(Design(order, each))
            least, misses = (error, 0) if error < (1 - WORTHWHILE) * least else (least, misses + 1)
            if misses == 2:
                break
    best = latest = min(errors, key=errors.__getitem__)
    for decay in OTHER_DECAYS:
        start = latest if decay < latest.decay <= USUAL_DECAY else best
        latest = replace(best, decay=decay)
        if judged(latest, networks[start]) > errors[start] and decay < USUAL_DECAY:
            break
    ranked = sorted(errors, key=errors.__getitem__)
    return [(design, networks[design]) for design in ranked if errors[design] <= NEARLY_AS_GOOD * errors[ranked[0]]]
