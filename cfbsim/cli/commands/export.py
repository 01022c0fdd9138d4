"""cfbsim export"""

from pathlib import Path
from typing import Annotated

import typer

from cfbsim.cli.options import PlantArgument, SetOption, open_plant
from cfbsim.cli.printing import say


def export(
    plant: PlantArgument,
    out: Annotated[Path, typer.Option(metavar="plant.fmu", help="The FMU, for this kind of computer.")],
    settings: SetOption = None,
) -> None:
    """Write a flowsheet or a linear model as an FMI 2.0 co-simulation FMU. Needs a C compiler."""
    from cfbsim.export import export_fmu

    loaded = open_plant(plant, settings)
    say(f"Generating and compiling {loaded.name}")
    export_fmu(loaded, out)
    say(f"Wrote {out}.")
