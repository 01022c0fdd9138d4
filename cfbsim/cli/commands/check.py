"""cfbsim check"""

from pathlib import Path
from typing import Annotated

import typer

from cfbsim.cli.options import PlantArgument, SetOption, open_plant
from cfbsim.cli.printing import print_table, say


def check(
    plant: PlantArgument,
    settings: SetOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the page with the drawing.")] = Path("out/check"),
) -> None:
    """List a plant's equations, parameters, states and time constants, draw it, and name any fault in it."""
    from cfbsim.plants import Flowsheet
    from cfbsim.report import structure

    loaded = open_plant(plant, settings)
    if not isinstance(loaded, Flowsheet):
        rows = [(s.name, s.role, float(s.nominal), s.unit) for s in loaded.inputs + loaded.outputs]
        print_table(("signal", "role", "nominal", "unit"), rows, f"{loaded!r}. It is a model, so it has no flowsheet.")
        return
    print(structure.summary(loaded))
    listings = [structure.equation_table(loaded), structure.parameter_table(loaded)]
    try:
        loaded.reset()
        listings += [structure.state_table(loaded), structure.mode_table(loaded)]
    finally:  # the structure helps to find out why there is no steady state
        for listing in listings:
            print_table(listing.columns, listing.rows, f"\n{listing.title}")
        structure.structure_page(loaded, listings).save(out / "report.html")
        say(f"Wrote {out / 'report.html'}.")
