"""Which traces the arguments of a command name."""

from collections.abc import Iterable
from pathlib import Path


def find_traces(arguments: Iterable[str | Path]) -> list[str]:
    found: list[str] = []
    for path in map(Path, arguments):
        found += (
            sorted(str(p) for p in path.rglob("*") if p.is_file()) if path.is_dir() else [str(path)]
        )
    return found
