"""Two weeks of the paper's MPC on the physical HCl plant."""

from collections.abc import Iterator

import cfbsim
from benchmarks.row import Row, timed
from cfbsim.studies import Design
from cfbsim.studies.scenario import changes_in, make_scenario

PAPER_SECONDS, TARGET_SECONDS, DAYS = 300.0, 10.0, 14


def rows(quick: bool = False) -> Iterator[Row]:
    """The paper's time is from its own machine, with cvxpy and a Hammerstein-Wiener model as the plant."""
    days, short = (1, {"identification": {"runs": 2, "duration": "1d"}}) if quick else (DAYS, None)
    design = Design(cfbsim.load_plant("hcl"), short)
    scenario = make_scenario(design.plant, changes_in(design.settings.scenario), f"{days}d", 0)
    controller = design.controller("paper_mpc")
    seconds, run = timed(lambda: scenario.run(design.plant, controller), 1 if quick else 3)
    if not 3 < (mean := run.true["HCl_out"].mean()) < 7:
        raise AssertionError(f"the MPC lost the set point: HCl_out is {mean:.3g} mg/Nm3 on average")
    yield Row(
        f"{days} d of HCl abatement under the paper's MPC",
        "the time that Wu et al. report, on their machine",
        seconds,
        PAPER_SECONDS * days / DAYS,
        faster=PAPER_SECONDS / TARGET_SECONDS,
        agreement="not run here",
    )
