"""Processor and memory while monitoring at 500 Hz with default settings."""

import asyncio
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from bench.figure import Figure
from bench.tools import cpu_s, memory_mb, write_trace
from crashbox.sim import scenarios
from tests.processes import service, until
from tests.support import ROOT

SETTLE_S, SPAN_S = 5.0, 30.0
WAKES_ONLY = """
import numpy, time
while True:
    time.sleep(0.057)
    numpy.zeros((20, 6)).sum()
"""


def measure(folder: Path) -> Iterator[Figure]:
    road = scenarios.drive(SETTLE_S + SPAN_S + 4, rate_hz=250)
    trace = write_trace(folder / "road.csv", scenarios.with_crash(road, SETTLE_S + SPAN_S + 2))
    with subprocess.Popen([sys.executable, "-c", WAKES_ONLY]) as bare:
        try:
            yield from asyncio.run(_watch(folder, trace, bare.pid))
        finally:
            bare.kill()


async def _watch(folder: Path, trace: Path, bare: int) -> list[Figure]:
    async with service(folder) as box:
        box.program = (ROOT / "bench/metered.py",)
        await box.start("--trace", trace)
        pid, readings = box.process.pid, []
        for pause_s in SETTLE_S, SPAN_S:
            await asyncio.sleep(pause_s)
            readings.append((cpu_s(pid), cpu_s(bare)))
            box.process.send_signal(signal.SIGUSR1)
        monitoring_mb = memory_mb(pid, "VmRSS")
        await until(lambda: "recorded" in box.log)
        peak_mb = memory_mb(pid)
        first, last = map(float, re.findall(r"emulator_s=(\S+)", box.log))
    whole, baseline = (100 * (b - a) / SPAN_S for a, b in zip(*readings, strict=True))
    own = whole - 100 * (last - first) / SPAN_S
    return [
        Figure(
            "Processor while monitoring",
            f"{own:.2f} % of a core, {whole:.2f} % with the emulator",
            f"a loop that only wakes as often to call numpy: {baseline:.2f} %",
            "1.5 % and 3 %",
            own <= 1.5 and whole <= 3,
        ),
        Figure(
            "Resident memory, emulator included",
            f"{monitoring_mb:.0f} MB; peak through a crash and its recording {peak_mb:.0f} MB",
            f"that loop: {memory_mb(bare):.0f} MB",
            "70 MB while monitoring",
            monitoring_mb <= 70,
        ),
    ]
