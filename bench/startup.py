"""From the start of the process to READY=1."""

import asyncio
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from bench.figure import Figure
from bench.tools import scratch, write_trace
from crashbox.sim import scenarios
from tests.processes import service

ROUNDS = 11


def measure(folder: Path) -> Iterator[Figure]:
    trace = write_trace(folder / "quiet.csv", scenarios.drive(8))
    rounds = [(asyncio.run(_ready_s(scratch(folder), trace)), _numpy_s()) for _ in range(ROUNDS)]
    ours, numpy = map(statistics.median, zip(*rounds, strict=True))
    yield Figure(
        f"Start to READY=1, median of {ROUNDS} bench runs",
        f"{ours:.2f} s, {ours / numpy:.1f} x",
        f"python -c 'import numpy': {numpy:.2f} s",
        "1 s and 5 x",
        ours <= 1 and ours <= 5 * numpy,
    )


async def _ready_s(folder: Path, trace: Path) -> float:
    async with service(folder) as box:
        started = time.monotonic()
        return float(await box.start("--trace", trace) - started)


def _numpy_s() -> float:
    started = time.monotonic()
    subprocess.run([sys.executable, "-c", "import numpy"], check=True)
    return time.monotonic() - started
