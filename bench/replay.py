"""Replay of long traces, whole process, beside numpy.loadtxt."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.figure import Figure
from bench.tools import memory_mb
from crashbox.sim import scenarios

RATE_HZ = 500
ROUNDS = 3
LOADTXT = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"


def measure(folder: Path) -> Iterator[Figure]:
    replay = "-m", "crashbox", "replay", "--json"
    hour = _write_drive(folder / "hour.csv", minutes=60)
    rounds = [(_run(*replay, hour), _run("-c", LOADTXT, hour)) for _ in range(ROUNDS)]
    (ours_s, ours_mb), (numpy_s, numpy_mb) = np.median(rounds, axis=0)
    yield Figure(
        "Replay of one hour at 500 Hz, six axes",
        f"{ours_s:.2f} s, {ours_s / numpy_s:.1f} x; {ours_mb:.0f} MB",
        f"numpy.loadtxt: {numpy_s:.2f} s; {numpy_mb:.0f} MB",
        "3 x",
        bool(ours_s <= 3 * numpy_s),
    )
    long_s, long_mb = _run(*replay, _write_drive(folder / "ten.csv", minutes=600))
    yield Figure(
        "Replay of ten hours",
        f"{long_s / ours_s:.1f} x the time, {long_mb / ours_mb:.2f} x the memory",
        "the hour above",
        "11 x and 1.2 x",
        bool(long_s <= 11 * ours_s and long_mb <= 1.2 * ours_mb),
    )


def _write_drive(path: Path, minutes: int) -> Path:
    """One synthetic minute with a pothole in it, over and over."""
    minute = scenarios.with_pothole(scenarios.drive(60, RATE_HZ, roughness_g=0.05), at=30)
    rows = np.column_stack([minute.accel, minute.gyro]).tolist()
    cells = [",{:.4f},{:.4f},{:.4f},{:.2f},{:.2f},{:.2f}\n".format(*row) for row in rows]
    with path.open("w") as file:
        file.write("t,ax,ay,az,gx,gy,gz\n")
        for start in range(0, minutes * len(cells), len(cells)):
            file.write("".join(f"{n / RATE_HZ:.3f}{row}" for n, row in enumerate(cells, start)))
    return path


def _run(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the peak of resident memory."""
    started, peak_mb = time.monotonic(), 0.0
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(OSError):
                peak_mb = memory_mb(process.pid) or peak_mb
            time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.monotonic() - started, peak_mb
