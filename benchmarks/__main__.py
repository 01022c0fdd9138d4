"""Runs each topic's `rows()` and prints the ratios."""

import argparse
import os
import pkgutil
from importlib import import_module
from pathlib import Path

from benchmarks.row import Row
from cfbsim.cli.printing import print_table
from validation._pages import write_section

COLUMNS = ("Work", "Beside", "Ours", "Theirs", "Ratio", "Target", "Agreement")


def cells(row: Row) -> list[str]:
    if row.costs is None:
        ratio = f"{row.theirs / row.ours:.3g} times faster"
        target = f"{row.faster:g}: {'met' if row.theirs >= row.faster * row.ours else 'MISSED'}" if row.faster else ""
    else:
        ratio = f"{row.ours / row.theirs:.3g} times the cost"
        target = f"{row.costs:g}: {'met' if row.ours <= row.costs * row.theirs else 'MISSED'}"
    costs = [f"{cost:.3g} {row.unit}" for cost in (row.ours, row.theirs)]
    return [row.work, row.beside, *costs, ratio, target, row.agreement]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    names = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    topics = [name for name in names if name != "row" and not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(topics)}; default all")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="smaller jobs")
    size.add_argument("--write", action="store_true", help="put the tables in docs/speed.md")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(topics):
        parser.error(f"unknown topic {unknown.pop()}; choose from {', '.join(topics)}")
    for topic in options.topics or topics:
        rows = list(map(cells, import_module(f"benchmarks.{topic}").rows(quick=options.quick)))
        print_table(COLUMNS, rows, f"\n{topic}")
        if options.write:
            write_section("speed.md", parser.prog, topic, [COLUMNS, *rows])


if __name__ == "__main__":
    main()
