"""A flowsheet whose components and connections a plant file lists."""

from typing import Any

from cfbsim.equations import Component


def listed_flowsheet(base: type[Component] | None, layers: list[tuple[str, dict[str, Any]]]) -> type[Component]:
    assert base
    return base
