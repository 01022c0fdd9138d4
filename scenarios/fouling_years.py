"""Three years of fouling, with soot blowing and a yearly maintenance, as the soft sensors see it.

It repeats the method of Zimmerman et al. (2018), Figure 4, on the simulated boiler. Its deposits are assumed.
"""

import argparse
from pathlib import Path

import cfbsim
from cfbsim.signals import measured

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/fouling_years"))
parser.add_argument("--quick", action="store_true", help="a year passes in 15 days")
options = parser.parse_args()

year = 15 if options.quick else 365
settings = {"fouling": True, "deposits.maintenance_interval": f"{year}d", "deposits.severity": 365 / year}
plant = cfbsim.load_plant("cfb160", settings).with_outputs(["deposits.*.resistance"])
fuel = {"fuel_lhv": cfbsim.ColouredNoise("1.5%", "2d")}
run = plant.simulate(f"{3 * year - 1}d", "12h" if options.quick else "6h", fuel)
run.plot([name for name in run if name.startswith("deposits")], path=options.out / "deposits.png")

health = cfbsim.assess_health("cfb160", measured(run, plant.inputs + plant.outputs), clean_at=85)
for name, surface in health.surfaces.items():
    cleaned = ", ".join(f"{health.moment(time)} (+{rise:.0f} %)" for time, rise in surface.cleanings)
    due = health.moment(surface.forecast.time) if surface.forecast else "not in sight"
    print(f"{name:>10}: {100 * surface.normalised[-1]:.0f} % of clean; cleaned: {cleaned or 'not seen'}; due: {due}")
print("Wrote", cfbsim.write_health(health, options.out))
