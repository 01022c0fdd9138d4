"""A day of randomly varying waste: what the controllers make of it, and what the soft sensors see."""

import argparse
from pathlib import Path

import numpy as np

import cfbsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/varying_fuel_day"))
parser.add_argument("--quick", action="store_true", help="two hours, and PI control only")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()

plant = cfbsim.load_plant("cfb160")
fuel = {
    "fuel_lhv": cfbsim.ColouredNoise("4%", "40min", options.seed),
    "fuel_moisture": cfbsim.ColouredNoise(2, "3h", options.seed),
}
controllers = ["pi"] if options.quick else ["pi", "mpc", "mpc_soft"]
duration = "2h" if options.quick else "24h"
result = cfbsim.compare(plant, fuel, duration=duration, controllers=controllers, seed=options.seed)
for name, scores in result.metrics.items():
    print(f"{name:>10}: load {scores['load']['std']:.2f} MW, T_bed {scores['T_bed']['std']:.2f} K (standard deviation)")

run = result.runs["pi"]
health = cfbsim.assess_health(plant, run.measured)
error = health.sensors["lhv"] - run.true["lhv_fired"]
print(f"The heating value varies by {run.true['lhv_fired'].std():.2f} MJ/kg; its estimate is off by", end=" ")
print(f"{np.sqrt(np.mean(error**2)):.2f} MJ/kg (RMS).")
print("Wrote", cfbsim.write_health(health, options.out / "health"))
if not options.quick:
    print("Wrote", cfbsim.write_comparison(result, options.out))
