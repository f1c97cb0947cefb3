"""The real daemon, with a trace played through the emulated sensor."""

import asyncio
import logging
from dataclasses import replace
from pathlib import Path

from crashbox.daemon.app import Daemon
from crashbox.daemon.host import Host
from crashbox.detection.samples import Samples
from crashbox.errors import InputError
from crashbox.lab.traces.reader import open_trace
from crashbox.sim.i2c import I2cBus
from crashbox.sim.mpu6050 import Mpu6050Emulator

log = logging.getLogger(__name__)

MAX_SAMPLES = 5_000_000


class TracePlayer:
    def __init__(self, path: Path, address: int) -> None:
        trace, blocks = open_trace(path), []
        for block in trace.blocks():
            blocks.append(block.samples)
            if trace.samples > MAX_SAMPLES:
                raise InputError(f"{trace.name}: a bench run takes at most {MAX_SAMPLES:,} samples")
        self._trace = trace
        self._samples = Samples.join(blocks)
        host = Host()
        self._sensor = Mpu6050Emulator(host.clock)
        self._sensor.rest_g = _first_attitude(self._samples)
        bus = I2cBus(host.clock, {address: self._sensor})
        self.host = replace(host, open_bus=lambda _: bus)

    async def play_into(self, daemon: Daemon) -> None:
        await daemon.watch.armed.wait()
        self._sensor.play(self._samples)
        log.info("bench run: playing %s (%.1f s)", self._trace.name, self._trace.duration_s)
        for note in self._trace.assumptions + self._trace.warnings:
            log.info("bench run: %s", note)
        await asyncio.sleep(self._trace.duration_s)
        log.info("bench run: the trace has ended and the sensor rests")


def _first_attitude(samples: Samples) -> tuple[float, float, float]:
    """Or the start of a trace from a tilted sensor would look like the car tipping over."""
    x, y, z = samples.accel[samples.t <= samples.t[0] + 0.5].mean(axis=0).tolist()
    length = (x * x + y * y + z * z) ** 0.5
    return (x / length, y / length, z / length) if 0.5 < length < 1.5 else (0.0, 0.0, 1.0)
