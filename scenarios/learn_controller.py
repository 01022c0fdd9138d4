"""Trains a small linear controller on generated MPC runs, and scores it on a disturbance that it has not seen."""

import argparse
from pathlib import Path

import numpy as np

import cfbsim
from cfbsim.control import Controller, configure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/learn_controller"))
parser.add_argument("--quick", action="store_true", help="fewer and shorter episodes")
options = parser.parse_args()

MOVED = ["fuel", "air_primary", "air_secondary", "air_tertiary", "feedwater"]
HELD = ["T_bed", "T_riser", "T_steam", "load"]
MEMORY = 6  # samples

plant = cfbsim.load_plant("cfb160")
control = {"identification": {"runs": 4, "duration": "3h", "order": 10}} if options.quick else {}
campaign = {
    "episodes": 6 if options.quick else 30,
    "duration": "3h" if options.quick else "6h",
    "controller": "ffmpc",
    "control": control,
    "signals": {
        "fuel_lhv": {"kind": "levels", "size": "5%", "hold": "25min"},
        "fuel_moisture": {"kind": "levels", "size": 2, "hold": "35min"},
        "T_feedwater": {"kind": "levels", "size": 6, "hold": "50min"},
    },
}
data = options.out / ("quick" if options.quick else "episodes")
cfbsim.generate(campaign, data, workers=1)


def features(errors, lhv, inputs):
    """From the last rows of each: the errors, and the changes in heating value and in the inputs."""
    return np.concatenate([errors[1:].ravel(), np.diff(lhv), np.diff(inputs, axis=0).ravel()])


rows, moves = [], []
for file in sorted(data.glob("data/split=train/*/*.parquet")):
    run = cfbsim.read_table(file)
    errors, lhv, u = run.matrix(HELD) - run.matrix(f"{n}_setpoint" for n in HELD), run["fuel_lhv"], run.matrix(MOVED)
    for k in range(MEMORY + 1, len(run)):
        rows.append(features(errors[k - MEMORY : k + 1], lhv[k - MEMORY : k + 1], u[k - MEMORY - 1 : k]))
        moves.append(u[k] - u[k - 1])
spread = np.std(rows, axis=0)
scaled = np.array(rows) / spread
weights = np.linalg.solve(scaled.T @ scaled + 1e-3 * len(scaled) * np.eye(len(spread)), scaled.T @ moves)


class Learnt(Controller):
    description = f"A linear law with {weights.size} weights, fitted to the moves of ffmpc."

    def reset(self, y, u):
        self.past = [(y, u)] * (MEMORY + 1)

    def step(self, y, u, ahead=None):
        self.past = [*self.past[1:], (y.copy(), u.copy())]
        outputs, inputs = map(np.array, zip(*self.past, strict=True))
        errors = (outputs - self.setpoints)[:, [plant.output_names.index(name) for name in HELD]]
        seen = features(errors, inputs[:, plant.input_names.index("fuel_lhv")], inputs[:, self.moves])
        wanted = u.copy()
        wanted[self.moves] += seen / spread @ weights
        return wanted


unseen = {"fuel_lhv": cfbsim.ColouredNoise("4%", "15min", seed=99), "fuel_moisture": cfbsim.Ramp(3, "1h", at="20min")}
learnt = Learnt(configure(plant), MOVED)
controllers = {"pi": "pi", "learnt": learnt, "ffmpc": "ffmpc"}
result = cfbsim.compare(plant, unseen, controllers=controllers, control=control, duration="4h")
for name, scores in result.metrics.items():
    print(f"{name:>7}, RMS error:", ", ".join(f"{signal} {scores[signal]['rms']:.2f}" for signal in HELD))
print("Wrote", cfbsim.write_comparison(result, options.out))
