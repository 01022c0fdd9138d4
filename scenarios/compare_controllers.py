"""PI against MPC on the 160 MW boiler, when the fuel's heating value drops."""

import argparse
from pathlib import Path

import cfbsim

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/compare_controllers"))
parser.add_argument("--quick", action="store_true", help="a shorter run, with fewer experiments behind the MPC")
options = parser.parse_args()

plant = cfbsim.load_plant("cfb160")
result = cfbsim.compare(
    plant,
    {"fuel_lhv": cfbsim.Step("-7.5%", at="10min")},
    duration="30min" if options.quick else "2h",
    control={"identification": {"runs": 4, "duration": "2h", "order": 8}} if options.quick else None,
    seed=0,
)

for controller, scores in result.metrics.items():
    spreads = ", ".join(f"{name} {scores[name]['std']:.2f} K" for name in ("T_bed", "T_riser", "T_steam"))
    print(f"{controller:>6}: {spreads}")
print("Wrote", cfbsim.write_comparison(result, options.out))
