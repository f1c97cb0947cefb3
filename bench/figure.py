"""One line of the result."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: str
    baseline: str
    target: str
    met: bool | None  # None where there is no target
