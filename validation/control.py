"""The four controllers on a -7.5 % step in heating value, over five seeds. Each seed has its own N4SID model."""

import numpy as np

import cfbsim
from validation.check import at_most

TEMPERATURES = ("T_bed", "T_riser", "T_steam")
CONTROLLERS = ("pi", "pi_ff", "mpc", "ffmpc")
BEATS = (("ffmpc", "mpc"), ("ffmpc", "pi_ff"), ("mpc", "pi"))


def checks(quick=False):
    plant = cfbsim.load_plant("cfb160")
    control = {"identification": {"order": 12}} if quick else None
    seeds = range(1 if quick else 5)
    runs = [cfbsim.compare(plant, controllers=CONTROLLERS, control=control, seed=seed).metrics for seed in seeds]
    std = {(c, name): np.array([run[c][name]["std"] for run in runs]) for c in CONTROLLERS for name in TEMPERATURES}
    for better, worse in BEATS:
        for name in TEMPERATURES:
            wins = int((std[better, name] < std[worse, name]).sum())
            what = f"Standard deviation of {name}, {better} (lower on {wins} of {len(runs)} seeds)"
            yield at_most(what, f"our {worse}", std[worse, name].mean(), std[better, name].mean(), unit="K")
    paper = plant.control["reference"]["std"]
    for controller in ("mpc", "ffmpc"):
        for name in TEMPERATURES:
            ours = std[controller, name].mean() / std["pi", name].mean()
            theirs = paper[controller][name] / paper["pi"][name]
            yield at_most(f"{name}, {controller} as a share of pi", "Zimmerman et al. 2018", theirs, ours).as_goal()
