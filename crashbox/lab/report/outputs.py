"""Where reports go: never over an input, and never two to one file."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

from crashbox.errors import InputError


def plan_outputs(
    target: Path | None, suffix: str, traces: Sequence[str], other_inputs: Sequence[Path]
) -> Sequence[Path | None]:
    """One path for each trace. `target` is a folder if it is one already, or has no suffix."""
    if target is None:
        return [None] * len(traces)
    try:
        paths = _paths(target, suffix, traces)
        inputs = {_identity(path) for path in (*map(Path, traces), *other_inputs) if path.exists()}
        for path in paths:
            if path.exists() and _identity(path) in inputs:
                raise InputError(f"{path}: is an input, and would be overwritten")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return paths


def write_output(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _paths(target: Path, suffix: str, traces: Sequence[str]) -> list[Path]:
    if target.is_dir() or not (target.suffix or target.exists()):
        return [target / f"{stem}{suffix}" for stem in _distinct_stems(traces)]
    # This also saves the first trace of `--report *.csv`, where the output was forgotten.
    if target.suffix.lower() != suffix:
        raise InputError(f"{target}: the output must be a {suffix} file or a folder")
    if len(traces) > 1:
        raise InputError(f"{target}: one file cannot hold {len(traces)} traces; name a folder")
    return [target]


def _distinct_stems(traces: Sequence[str]) -> list[str]:
    taken: dict[str, str] = {}  # by lower case, which is all that some file systems see
    for trace in traces:
        stem = "stdin" if trace == "-" else Path(trace.removesuffix(".gz")).stem
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        taken[name.casefold()] = name
    return list(taken.values())


def _identity(path: Path) -> tuple[int, int]:
    """The same for every name and link of one file."""
    status = path.stat()
    return status.st_dev, status.st_ino
