"""MPC against conventional combustion control on the grate, and the throughput that steadier steam allows.

Leskens et al. (2002) argue that a line is limited by a steam flow that it may seldom exceed, so less variance lets the
mean rise. Each controller's set point is raised to that limit on one run, and the result is measured on another.
"""

import argparse
from pathlib import Path

import numpy as np

import cfbsim
from cfbsim.report import Page, panels, plot_tables, shared_legend
from cfbsim.studies import Design, run_closed_loop

LIMIT = 17.5  # kg/s: the line's rated 63 t/h
ALLOWED = 1.0  # % of the time above the limit; assumed
SETTLING = 3 * 3600  # s after the set point moves, which are not scored

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/grate_throughput"))
parser.add_argument("--quick", action="store_true", help="short runs, with fewer experiments behind the MPC")
options = parser.parse_args()
duration, noise_levels = ("5h", [1]) if options.quick else ("75h", [1, 3])

control = {"identification": {"runs": 3, "duration": "5h"}} if options.quick else None
design = Design(cfbsim.load_plant("grate"), control)
plant = design.plant


def run(name, setpoint, noise, seed):
    """The true values, once the plant has settled at this steam set point."""
    ramp = cfbsim.Ramp(setpoint - plant.signal("steam").nominal, over="1h")
    controller = design.controller(name)
    result = run_closed_loop(plant, controller, duration, {"fuel_noise": noise}, setpoints={"steam": ramp}, seed=seed)
    return result.true.rows(result.true.time >= SETTLING)


def at_the_limit(name, noise):
    trial = 0.98 * LIMIT
    margin = np.percentile(run(name, trial, noise, seed=1)["steam"], 100 - ALLOWED) - trial
    return LIMIT - margin, run(name, LIMIT - margin, noise, seed=2)


def steam_figure(runs):
    figure, (axis,) = panels(1, height=2.6)
    for name, table in runs.items():
        axis.hist(table["steam"], 80, density=True, histtype="step", label=name)
    axis.axvline(LIMIT, color="k", ls="--", label="limit")
    axis.set(xlabel="steam [kg/s]", ylabel="density [s/kg]")
    shared_legend(figure)
    return figure


page = Page(
    "MPC and throughput on the grate",
    f"Simulated, {duration} a run. Steam may exceed {LIMIT} kg/s for {ALLOWED:g} % of the time. Both controllers "
    "act on steam and O2, and were tuned by the same optimiser on the same cost, on other noise than this.",
)
for noise in noise_levels:
    found = {name: at_the_limit(name, noise) for name in ("pi", "mpc")}
    runs = {name: table for name, (_, table) in found.items()}
    figures = {
        "steam set point [kg/s]": [float(setpoint) for setpoint, _ in found.values()],
        "steam, standard deviation [kg/s]": [float(table["steam"].std()) for table in runs.values()],
        "time above the limit [%]": [float(100 * np.mean(table["steam"] > LIMIT)) for table in runs.values()],
        "waste [t/h]": [float(table["waste"].mean()) for table in runs.values()],
        "O2, standard deviation [%]": [float(table["O2"].std()) for table in runs.values()],
        "lowest temperature after 2 s [degC]": [float(table["T_after_2s"].min()) for table in runs.values()],
        "unburnt in the ash [%]": [float(table["unburnt"].mean()) for table in runs.values()],
    }
    before, after = figures["waste [t/h]"]
    variance = 100 * runs["mpc"]["steam"].var() / runs["pi"]["steam"].var()
    more_steam = 100 * (runs["mpc"]["steam"].mean() / runs["pi"]["steam"].mean() - 1)
    verdict = (
        f"With fuel_noise = {noise}, MPC leaves {variance:.0f} % of the conventional controller's steam variance. "
        f"Steam changes by {more_steam:+.2f} %, and the waste burnt by {100 * (after / before - 1):+.2f} %."
    )
    print(verdict)
    page.heading("Waste that varies " + ("as in the paper" if noise == 1 else f"{noise} times as much"))
    page.note(verdict)
    page.table(["", "conventional", "MPC"], [[label, *values] for label, values in figures.items()])
    page.figure(steam_figure(runs), "Where the steam flow lies.")
    shown = {name: table.rows(slice(360)) for name, table in runs.items()}
    signals = ["steam", "O2", "waste_feed", "grate_speed", "air_primary", "air_secondary"]
    page.figure(plot_tables(shown, signals), "Three hours of each run.")
page.text("Waste gains less than steam if a controller also burns it out better, or uses more of the preheated air.")
page.heading("Beside the paper")
page.text(
    "The paper gives the argument but no figure for the gain. Its line made 16.3 kg/s in the experiments, 7 % under "
    "its rating. The conventional controller here is optimised, with cross terms, and its actuators never stick, so it "
    "leaves less to gain than most real ones would."
)
page.save(options.out / "report.html")
print("Wrote", options.out / "report.html")
