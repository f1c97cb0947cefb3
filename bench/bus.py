"""I2C transactions for each six-axis sample, beside the mpu6050-raspberrypi package."""

import sys
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from bench.figure import Figure
from crashbox.config.settings import SensorSettings
from crashbox.devices.mpu6050.driver import Mpu6050
from crashbox.sim.i2c import I2cBus
from crashbox.sim.mpu6050 import Mpu6050Emulator
from crashbox.sim.timewarp import SimulatedClock

SAMPLES = 10_000


def measure(_folder: Path) -> Iterator[Figure]:
    ours = _ours()
    yield Figure(
        "I2C transactions a sample, 500 Hz",
        f"{ours:.2f}",
        f"mpu6050-raspberrypi: {_peer():.1f}",
        "0.2",
        ours <= 0.2,
    )


def _bus(clock: SimulatedClock) -> I2cBus:
    return I2cBus(clock, {0x68: Mpu6050Emulator(clock)})


def _ours() -> float:
    clock, samples = SimulatedClock(), 0
    bus = _bus(clock)
    sensor = Mpu6050(lambda: bus, SensorSettings(), clock)
    while samples < SAMPLES:
        started = clock.now
        samples += len(sensor.read() or ())
        clock.sleep(max(0.0, started + sensor.poll_s - clock.now))
    return bus.transactions / samples


def _peer() -> float:
    bus = _bus(SimulatedClock())
    with patch.dict(sys.modules, smbus=SimpleNamespace(SMBus=lambda _: bus)):
        from mpu6050 import mpu6050

        sensor = mpu6050(0x68)
        for _ in range(100):
            sensor.get_accel_data()
            sensor.get_gyro_data()
    return bus.transactions / 100
