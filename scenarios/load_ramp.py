"""The drum boiler under PI control, while its load is taken from 100 to 70 % in half an hour."""

import argparse
from pathlib import Path

import cfbsim
from cfbsim.studies import Design, run_closed_loop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/load_ramp"))
parser.add_argument("--quick", action="store_true", help="stop soon after the ramp")
options = parser.parse_args()

design = Design(cfbsim.load_plant("cfb160-drum"))
ramp = cfbsim.Ramp("-30%", over="30min", at="10min")
run = run_closed_loop(
    design.plant,
    design.controller("pi"),
    "1h" if options.quick else "3h",
    {"air_primary": ramp},  # no loop ties it to the load, so it is scheduled
    setpoints={"load": ramp},
).true

print(f"Load from {run['load'][0]:.1f} to {run['load'][-1]:.1f} MW. On the way:")
for name in ("level", "p_steam", "T_steam", "T_bed", "O2"):
    print(f"{name:>8}: {run[name].min():.1f} to {run[name].max():.1f} {run.units[name]}")
run.save(options.out / "run.csv")
shown = ["load", "fuel", "level", "feedwater", "p_steam", "steam_valve", "T_steam", "spray", "T_bed", "air_tertiary"]
run.plot([*shown, "O2", "air_secondary"], path=options.out / "run.png")
print("Wrote", options.out / "run.png")
