"""How much slower the processor can be before samples are lost.

The daemon is held to one core. For each millisecond that it computes, it is stopped for as much
longer as the slower processor would have needed.
"""

import asyncio
import os
import signal
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.figure import Figure
from bench.tools import cpu_s, scratch, write_trace
from crashbox.sim import scenarios
from tests.processes import service

SLOWDOWNS = (2, 4, 6, 8, 12, 16, 24, 32)
TURN_S = 0.0005
FREE_S, CRASH_S, LONGEST_S = 11.0, 13.0, 40.0


def measure(folder: Path) -> Iterator[Figure]:
    trace = write_trace(folder / "crash.csv", scenarios.with_crash(scenarios.drive(15), CRASH_S))
    for rate_hz in 250, 500, 1000:
        held, failed = "none", "none of those tried"
        for slowdown in SLOWDOWNS:
            is_whole, share = asyncio.run(_survives(scratch(folder), trace, rate_hz, slowdown))
            if not is_whole:
                failed = f"{slowdown} x"
                break
            held = f"{slowdown} x (it used {share:.1%} of a core)"
        yield Figure(
            f"Slowest processor that loses no sample through a crash, {rate_hz} Hz",
            held,
            f"this machine is 1 x; the first to fail: {failed}",
            "",
            None,
        )


async def _survives(folder: Path, trace: Path, rate_hz: int, slowdown: int) -> tuple[bool, float]:
    async with service(folder, f"sensor.rate_hz={rate_hz}") as box:
        await box.start("--trace", trace)
        await asyncio.sleep(FREE_S)
        pid, started = box.process.pid, time.monotonic()
        before = cpu_s(pid)

        def is_over() -> bool:
            return "recorded" in box.log or "sensor: " in box.log.partition("armed")[2]

        await asyncio.to_thread(_throttle, pid, slowdown, is_over)
        share = (cpu_s(pid) - before) / (time.monotonic() - started)
        await asyncio.sleep(0.3)
        is_whole = "recorded" in box.log and "sensor: " not in box.log.partition("armed")[2]
        return is_whole and bool(box.modem.network.texts), share


def _throttle(pid: int, slowdown: int, is_over: Callable[[], bool]) -> None:
    # On the daemon's own core, each look brings the kernel's count of its time up to date.
    core = {max(os.sched_getaffinity(0))}
    for thread in 0, *(int(path.name) for path in Path(f"/proc/{pid}/task").iterdir()):
        os.sched_setaffinity(thread, core)
    paid_s, end = cpu_s(pid), time.monotonic() + LONGEST_S
    while time.monotonic() < end and not is_over():
        time.sleep(TURN_S)
        if (used_s := cpu_s(pid) - paid_s) >= TURN_S:
            os.kill(pid, signal.SIGSTOP)
            time.sleep(used_s * (slowdown - 1))
            os.kill(pid, signal.SIGCONT)
            paid_s += used_s
