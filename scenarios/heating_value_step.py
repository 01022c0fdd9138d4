"""The 160 MW boiler in open loop, when the fuel's heating value drops by a tenth."""

import argparse
from pathlib import Path

import cfbsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/heating_value_step"))
parser.add_argument("--quick", action="store_true", help="a shorter run")
options = parser.parse_args()

plant = cfbsim.load_plant("cfb160")
run = plant.simulate("40min" if options.quick else "2h", dt="30s", inputs={"fuel_lhv": cfbsim.Step("-10%", at="10min")})

shown = ["fuel_lhv", "T_bed", "T_riser", "T_steam", "load", "O2", "U_mf", "T_stack"]
for name in shown:
    print(f"{name:>9}: {run[name][0]:.4g} -> {run[name][-1]:.4g} {run.units[name]}")
run.save(options.out / "run.csv")
run.plot(shown, path=options.out / "run.png")
print("Wrote", options.out)
