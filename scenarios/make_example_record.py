"""Writes example_record.csv: a synthetic record of the CFB paper's Table 1 signals and three temperatures.

It is simulated, with sensor noise and a heating value that drifts but is not recorded, as at a real plant.
"""

import argparse
from pathlib import Path

import cfbsim
from cfbsim.signals import measured

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/example_record"))
parser.add_argument("--quick", action="store_true", help="one hour")
options = parser.parse_args()

plant = cfbsim.load_plant("cfb160")
flows = {"fuel": 0.25, "air_primary": 1.5, "air_secondary": 2, "air_tertiary": 2, "feedwater": 0.8}
temperatures = ["T_air_primary", "T_air_secondary", "T_air_tertiary", "T_feedwater"]
inputs = {name: cfbsim.MultiLevel(size, f"{11 + 3 * place}min") for place, (name, size) in enumerate(flows.items())}
inputs |= {name: cfbsim.ColouredNoise(2, "1h") for name in temperatures}
inputs["fuel_lhv"] = cfbsim.ColouredNoise("0.2%", "30min")
run = measured(plant.simulate("1h" if options.quick else "6h", inputs=inputs), plant.outputs)

units = {name: run.units[name] for name in (*flows, *temperatures, "T_bed", "T_riser", "T_steam")} | {"fuel": "t/h"}
columns = {name: run.values(name, unit).round(2) for name, unit in units.items()}
cfbsim.Table(run.time, columns, units).save(options.out / "example_record.csv")
print("Wrote", options.out / "example_record.csv")
