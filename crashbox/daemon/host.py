"""What the daemon needs from the machine that it runs on."""

import errno
import fcntl
import os
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smbus2 import SMBus

from crashbox.clock import Clock
from crashbox.devices.mpu6050.chip import Bus


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    except OSError:
        return uuid.uuid4().hex[:8]


def _open_bus(number: int) -> Bus:
    """Locks the bus against other crashbox processes: two readers would garble the FIFO."""
    bus = SMBus()
    try:
        bus.open(number)
        assert bus.fd is not None
        fcntl.flock(bus.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        bus.close()
        if isinstance(error, BlockingIOError):
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY)) from None
        raise
    return bus


@dataclass(frozen=True)
class Host:
    """The defaults are the real Pi. Bench runs and tests put emulators in their place."""

    open_bus: Callable[[int], Bus] = _open_bus
    pin_factory: Any = None
    clock: Clock = field(default_factory=Clock)
    boot: str = field(default_factory=_boot_id)
    threads: bool = True  # simulated time cannot pace a thread
    root: Path = Path("/")  # where /proc and /sys are
