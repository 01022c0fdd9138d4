"""Tables written to files."""

from cfbsim.signals.files import PathLike, atomic_path
from cfbsim.signals.table import Table, header


def write_table(table: Table, path: PathLike) -> None:
    frame = table.to_frame().rename(columns=lambda name: header(name, table.units[name]))
    with atomic_path(path) as scratch:
        frame.to_csv(scratch, index_label="time [s]", float_format="%.12g")
