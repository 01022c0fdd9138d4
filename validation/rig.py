"""The loop over the wire, in lock-step, against the same loop in one process."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cfbsim import Step, load_plant
from cfbsim.rig import read_history, run_plc, serve
from cfbsim.studies import Design, run_closed_loop
from validation.check import Check, at_most

# Each converter rounds by up to half a count, and the loops carry every one's error to every output.
ALLOWED_COUNTS = 3


def checks(quick: bool = False) -> Iterator[Check]:
    design, duration = Design(load_plant("cfb160")), 900 if quick else 7200
    plant = design.plant.copy()
    plant.inputs, plant.outputs = (tuple(replace(s, noise=0) for s in side) for side in (plant.inputs, plant.outputs))
    poorer = {"at": 300, "tag": "Inputs.fuel_lhv.Manual", "value": plant.signal("fuel_lhv").nominal - 1}
    cases = [("pi", "modbus", 16), ("pi", "modbus", 12), ("pi", "opcua", 16), ("ffmpc", "modbus", 16)]
    for name, protocol, bits in cases[:1] if quick else cases:
        wanted = run_closed_loop(plant, design.controller(name), duration, {"fuel_lhv": Step(-1, at=300)}).measured
        with tempfile.TemporaryDirectory() as folder:
            rig = {
                "lock_step": True,
                "bits": bits,
                "controller": "none",
                "events": [poorer],
                "opcua": protocol == "opcua",
            }
            history = Path(folder, "history.db")
            with serve(plant, rig, history=history, http_port=0, modbus_port=0, opcua_port=0) as running:
                run_plc(design.controller(name), running.addresses[protocol], duration)
            run = read_history(history)
        wires = [wire for wire in running.rig.directory.outputs if plant.signal(wire.name).role == "controlled"]
        worst = max(abs(run[wire.name] - wanted[wire.name]).max() / wire.resolution for wire in wires)
        what = f"cfb160, {name} over {protocol}, {bits} bits: largest difference in a controlled output"
        yield at_most(what, "the in-process loop", ALLOWED_COUNTS, worst, unit="counts")
