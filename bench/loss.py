"""Samples lost at 1 kHz while the box sends and records, with every write to the disk stalled."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.figure import Figure
from crashbox.clock import Clock
from crashbox.detection.samples import Samples
from crashbox.sim.i2c import I2cBus
from crashbox.storage.recordings import list_recordings
from tests.boxes import BOTH, running_box
from tests.faulty_disk import FaultyDisk
from tests.processes import until

STALL_S = 2.0
RATE_HZ = 1000


def measure(folder: Path) -> Iterator[Figure]:
    logging.disable()
    yield asyncio.run(_crash_on_a_stalled_disk(folder))


async def _crash_on_a_stalled_disk(folder: Path) -> Figure:
    blocks: list[Samples] = []
    with FaultyDisk() as disk:
        async with running_box(folder, BOTH, f"sensor.rate_hz={RATE_HZ}") as box:
            box.daemon.core.feed.tap(lambda item: isinstance(item, Samples) and blocks.append(item))
            await asyncio.sleep(12)
            threads = threading.active_count()
            disk.stall_s = STALL_S
            await box.crash(then=8)
            disk.stall_s = 0
            await until(lambda: any(r.is_complete for r in list_recordings(box.settings.state_dir)))
            await asyncio.sleep(1)
            texts, extra_threads = len(box.texts()), threading.active_count() - threads
            lost = _lost(blocks)
            blocks[:] = blocks[-1:]
            await _stall_the_reader(box.rig.bus, box.rig.clock)
    return Figure(
        f"Samples lost at 1 kHz, sending and recording, each disk write stalled {STALL_S:g} s",
        f"{lost}; {texts} of 2 texts sent; {extra_threads} threads left over",
        f"the same stall in the thread that reads the sensor: {_lost(blocks)}",
        "none",
        (lost, texts, extra_threads) == (0, 2, 0),
    )


async def _stall_the_reader(bus: I2cBus, clock: Clock) -> None:
    transfer = bus.i2c_rdwr

    def stalled(*messages: object) -> None:
        bus.i2c_rdwr = transfer
        clock.sleep(STALL_S)
        transfer(*messages)

    bus.i2c_rdwr = stalled
    await asyncio.sleep(STALL_S + 1)


def _lost(blocks: list[Samples]) -> int:
    missing = np.diff(Samples.join(blocks).t) * RATE_HZ - 1
    return round(missing[missing > 0.5].sum())
