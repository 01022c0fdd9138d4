"""Eleven days on a fuel of varying alkali, with daily sieve samples, and two remedies.

It repeats the method of Zimmerman et al. (2018), Figure 6, on the simulated boiler. The growth constants are assumed.
"""

import argparse
from pathlib import Path

import numpy as np

import cfbsim
from cfbsim.media import fluidization, gas
from cfbsim.report import panels, plot_tables, save_figure, shared_legend
from cfbsim.signals import measured

DAY = 86_400
# degC: cm/s, of 237 um silica in air (Authorea preprint 425871)
MEASURED_U_MF = {20: 3.60, 200: 2.92, 400: 2.48, 600: 2.40}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/agglomeration_study"))
parser.add_argument("--quick", action="store_true", help="a row every 6 hours")
options = parser.parse_args()

plant = cfbsim.load_plant("cfb160", {"agglomeration": True}).with_outputs(["bed_material.*_share*"])
alkali = [cfbsim.Ramp("150%", "2d", at="1d"), cfbsim.Ramp("-90%", "1d", at="4.5d"), cfbsim.Ramp("190%", "3d", at="6d")]
remedies = {
    "no action": {},
    "more sand": {"extra_sand": cfbsim.Step(0.4, at="3d")},
    "cooler bed": {"air_tertiary": cfbsim.Ramp(8, "6h", at="3d")},
}
dt = "6h" if options.quick else "10min"
runs = {name: plant.simulate("11d", dt, {"fuel_alkali": alkali, **remedy}) for name, remedy in remedies.items()}
for name, run in runs.items():
    print(f"{name:>10}: mean size {run['bed_size'][0]:.0f} um at first, {run['bed_size'][-1]:.0f} um on day 11")
shown = ["fuel_alkali", "bed_coating", "bed_size", "bed_U_mf", "T_bed", "dp_riser"]
save_figure(plot_tables(runs, shown), options.out / "remedies.png")

# A sample a day, each class weighed to within 5 %. The sieves are at 0.04, 0.1, 0.16, 0.25, 0.4, 0.63, 1 ... mm.
run, random = runs["no action"], np.random.default_rng(0)
daily = run.rows(run.time % DAY == 0)
bed, recirculated = (
    daily.matrix(f"bed_material.{kind}_share[{index}]" for index in range(10)) * random.normal(1, 0.05, (12, 10))
    for kind in ("bed", "recirculated")
)
bed *= 100 / bed.sum(axis=1, keepdims=True)
edges = (0.04, 0.1, 0.16, 0.25, 0.4, 0.63, 1, 1.6, 4, 10, 40)
sieve = cfbsim.Table(daily.time, {f"{edges[index]}-{edges[index + 1]} mm": bed[:, index] for index in range(10)})
sieve.save(options.out / "sieve.csv")
health = cfbsim.assess_health("cfb160", measured(run, plant.inputs + plant.outputs), sieve=sieve)
print("Alarms from", ", ".join(health.moment(alarm.start) for alarm in health.alarms) or "never")

figure, axes = panels(3, 1, height=2.6)
estimated = {name: np.interp(daily.time, run.time, health.sensors[name]) for name in ("U_mf", "U_mf_fixed_size")}
for name, values in estimated.items():
    axes[0].plot(run.time / DAY, health.sensors[name] / values[0], label=name)
samples = {"bed, 0.4 to 0.63 mm": bed[:, 4], "recirculated, above 0.63 mm": recirculated[:, 5:].sum(axis=1)}
for (name, values), colour in zip(samples.items(), ("#009E73", "#CC79A7"), strict=True):
    axes[0].plot(daily.time / DAY, values / values[0], "o--", color=colour, label=name)
    fits = ", ".join(f"{np.corrcoef(values, each)[0, 1]:+.2f} with {sensor}" for sensor, each in estimated.items())
    print(f"Correlation of {name}: {fits}")
axes[0].set(xlabel="time [d]", ylabel="share of day 0 [-]")
shared_legend(figure)

for day in (0, 4, 11):
    axes[1].semilogx(edges[1:], bed[day].cumsum(), "o-", label=f"day {day}")
axes[1].set(xlabel="sieve [mm]", ylabel="bed that passes [%]")
axes[1].legend(frameon=False)

T = np.linspace(293, 1173, 50)
air = gas.density(101_325, T, gas.AIR), gas.viscosity(T, gas.AIR)
axes[2].plot(T - 273.15, 100 * fluidization.minimum_fluidization_velocity(237e-6, 2650, *air), label="Ergun")
axes[2].plot(list(MEASURED_U_MF), list(MEASURED_U_MF.values()), "o", label="measured (Authorea preprint 425871)")
axes[2].set(xlabel="temperature [degC]", ylabel="U_mf of 237 um silica [cm/s]", ylim=(0, None))
axes[2].legend(frameon=False)
save_figure(figure, options.out / "samples.png")
print("Wrote", cfbsim.write_health(health, options.out))
