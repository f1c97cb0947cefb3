"""A stream of samples from the FIFO that repairs itself, and passes on nothing doubtful."""

import contextlib
import logging
from collections import Counter
from collections.abc import Callable

import numpy as np

from crashbox.clock import Clock
from crashbox.config.settings import SensorSettings
from crashbox.detection.samples import Samples
from crashbox.devices.mpu6050 import chip as mpu
from crashbox.devices.mpu6050.chip import FRAME_BYTES, Bus, Chip
from crashbox.devices.mpu6050.timebase import Timebase

log = logging.getLogger(__name__)

POLL_S = 0.06
LIVELY_POLL_S = 0.02
LIVELY_FOR_S = 0.3
ABSENT_POLL_S = 0.5
QUICK_RETRIES = 5
STUCK_S = 0.5
STUCK_FRAMES = 3  # noise never lets a live chip repeat all six values this often
MAX_BUS_LOAD = 0.7
SPEED_RECHECK_S = 10.0
FALLBACK_DIVIDERS = (2, 4, 5, 8, 10, 20)

_CALM_HIGH_BYTES = bytes([*range(11), *range(245, 256)])  # an axis within 1.4 g
_SCALE = 1 / np.repeat([mpu.COUNTS_PER_G, mpu.COUNTS_PER_DPS], 3)


class _Upset(Exception):
    """The chip answers, but its data cannot be trusted. The argument names the counter."""


class Mpu6050:
    """Call `read` every `poll_s` seconds. It raises nothing: see `fault` and `counts`."""

    def __init__(self, open_bus: Callable[[], Bus], settings: SensorSettings, clock: Clock) -> None:
        self._open_bus = open_bus
        self._settings = settings
        self._clock = clock
        self._chip: Chip | None = None
        self._timebase: Timebase | None = None  # None until the chip has been set up
        self._wanted_divider = self._divider = round(mpu.BASE_RATE_HZ / settings.rate_hz)
        self._failures = 0
        self._needs_reset = False
        self._last_data = self._speed_checked = self._lively_until = 0.0
        self.identity: int | None = None
        self.fault: str | None = None
        self.counts: Counter[str] = Counter()

    @property
    def rate_hz(self) -> float:
        return mpu.BASE_RATE_HZ / self._divider

    @property
    def poll_s(self) -> float:
        if self._failures:
            return 0.005 if self._failures <= QUICK_RETRIES else ABSENT_POLL_S
        wanted_s = LIVELY_POLL_S if self.is_lively else POLL_S
        return min(wanted_s, self._capacity / self._fifo_frame / self.rate_hz / 3)

    @property
    def is_lively(self) -> bool:
        """Whether a blow may be under way. Only then is it worth waking often."""
        return self._last_data < self._lively_until

    @property
    def _capacity(self) -> int:
        return 1024 if self.identity == mpu.GENUINE else 512

    @property
    def _fifo_frame(self) -> int:
        return FRAME_BYTES + 2 * (self.identity == mpu.ICM20602)

    def read(self) -> Samples | None:
        try:
            if self._chip is None:
                self._chip = Chip(self._open_bus(), self._settings.address, self._clock)
            if self._timebase is None:
                self._set_up(self._chip)
                return None
            return self._drain(self._chip, self._timebase)
        except OSError as error:
            where = f"I2C bus {self._settings.bus}, address {self._settings.address:#x}"
            self._note("bus_errors", f"{where}: {error.strerror}")
            if self._failures > QUICK_RETRIES:
                self.close()
        except _Upset as upset:
            self._timebase = None
            self._note(*upset.args)
        return None

    def close(self) -> None:
        if self._chip:
            self._chip.close()
        self._chip = self._timebase = None

    def _note(self, counter: str, fault: str) -> None:
        self.counts[counter] += 1
        self._failures += 1
        if self.counts[counter].bit_count() == 1:  # the 1st, 2nd, 4th...: no flood in the log
            log.warning("sensor: %s (%d so far); repairing", fault, self.counts[counter])
        self.fault = fault

    def _set_up(self, chip: Chip) -> None:
        identity = chip.read(mpu.WHO_AM_I)[0]
        if identity != self.identity:
            level = logging.INFO if identity in mpu.NAMES else logging.WARNING
            log.log(level, "sensor: %s (id %#x)", mpu.NAMES.get(identity, "unknown chip"), identity)
        self.identity = identity
        if self._needs_reset:
            chip.reset()
        if (divider := self._divider_for_bus(chip)) != self._divider:
            self._divider = divider
            log.warning(
                "sensor: sampling at %g Hz, the most that the I2C bus carries; for %d Hz, "
                "set dtparam=i2c_arm_baudrate=400000",
                self.rate_hz,
                self._settings.rate_hz,
            )
        chip.configure(identity, self._divider)
        self._needs_reset = not chip.inspect()[0]
        if self._needs_reset:
            raise _Upset("resets", "the chip does not keep its settings")
        chip.restart_fifo()
        self._last_data = self._clock.monotonic()
        self._lively_until = self._last_data + LIVELY_FOR_S  # a blow may have caused the upset
        self._timebase = Timebase(self.rate_hz, self._last_data)
        self._failures = min(self._failures, QUICK_RETRIES)

    def _divider_for_bus(self, chip: Chip) -> int:
        self._speed_checked = self._clock.monotonic()
        most_hz = chip.bytes_per_second() * MAX_BUS_LOAD / self._fifo_frame
        choices = [
            self._wanted_divider,
            *(d for d in FALLBACK_DIVIDERS if d > self._wanted_divider),
        ]
        return next((d for d in choices if mpu.BASE_RATE_HZ / d <= most_hz), choices[-1])

    def _drain(self, chip: Chip, timebase: Timebase) -> Samples | None:
        now = self._clock.monotonic()
        data = self._trusted_frames(chip)
        count = len(data) // FRAME_BYTES
        t = timebase.stamp(count, now) if count else np.empty(0)
        data = _without_stuck_tail(data)
        if not data:
            if now - self._last_data > STUCK_S:
                self._needs_reset = True
                raise _Upset("stuck", "its values are stuck, or none come")
            return None
        self._last_data, self._failures, self.fault = now, 0, None
        if _has_a_jolt(data):
            self._lively_until = now + LIVELY_FOR_S
        self._speed_up_if_possible(chip, now)
        values = np.frombuffer(data, ">i2").reshape(-1, 6) * _SCALE
        return Samples(t[: len(values)], values[:, :3], values[:, 3:])

    def _trusted_frames(self, chip: Chip) -> bytes:
        waiting = chip.fifo_bytes()  # if this fails nothing was taken, so the FIFO is kept
        is_readable = STUCK_FRAMES * self._fifo_frame <= waiting < self._capacity
        whole = waiting - waiting % self._fifo_frame if is_readable else 0
        try:
            data = chip.read(mpu.FIFO_R_W, whole) if whole else b""
            # Looking afterwards also catches a reset or an overflow in the middle of the read.
            intact, overflowed = chip.inspect()
        except OSError:
            self._timebase = None  # the next byte may lie inside a frame
            raise
        if not intact:
            raise _Upset("resets", "it lost its settings, as in a power dip")
        if overflowed or waiting >= self._capacity:
            raise _Upset("overflows", "its FIFO overflowed and samples were lost")
        return data if self._fifo_frame == FRAME_BYTES else _without_temperature(data)

    def _speed_up_if_possible(self, chip: Chip, now: float) -> None:
        if self._divider > self._wanted_divider and now - self._speed_checked > SPEED_RECHECK_S:
            with contextlib.suppress(OSError):  # the next read will meet it again
                if self._divider_for_bus(chip) < self._divider:
                    self._timebase = None


def _without_temperature(data: bytes) -> bytes:
    return np.delete(np.frombuffer(data, ">i2").reshape(-1, 7), 3, axis=1).tobytes()


def _has_a_jolt(data: bytes) -> bool:
    return any(data[at::FRAME_BYTES].translate(None, _CALM_HIGH_BYTES) for at in (0, 2, 4))


def _without_stuck_tail(data: bytes) -> bytes:
    last = data[-FRAME_BYTES:]
    if not data or not data.endswith(last * STUCK_FRAMES):
        return data
    while data.endswith(last):
        data = data[:-FRAME_BYTES]
    return data
