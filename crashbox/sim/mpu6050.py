"""An MPU6050 as its I2C bus sees it. Samples are made when asked for, from the clock.

The data sheet gives no shape for the low-pass filter. Here it is a moving mean with the
accelerometer's bandwidth and delay, for the gyro too.
"""

import threading
from collections.abc import Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from crashbox.clock import Clock
from crashbox.detection.samples import Floats, Samples
from crashbox.sim import motion
from crashbox.sim import mpu6050_registers as reg

T = TypeVar("T")
Vector = Sequence[float] | Floats

ACCEL_NOISE_G = 0.005  # 400 µg/√Hz over 184 Hz
GYRO_NOISE_DPS = 0.05
RESET_S = 0.05  # writes are lost for this long after a reset
FRAME_WRITE_S = 100e-6  # a count read within this time shows part of a frame
WEAK_RESPONSE = 0.5

_ACCEL_RATE_HZ = 1000
_CHUNK_SAMPLES = 1024
_OUTPUT_BYTES = reg.OUTPUT.stop - reg.OUTPUT.start


class _Knob(Generic[T]):
    """An attribute whose new value shapes the samples from now on, and none before."""

    def __init__(self, default: T) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, chip: "Mpu6050Emulator", owner: type) -> T:
        return cast(T, vars(chip).get(self._name, self._default))

    def __set__(self, chip: "Mpu6050Emulator", value: T) -> None:
        with chip._lock:
            chip._settle()
            vars(chip)[self._name] = value


class Mpu6050Emulator:
    """Any `who_am_i` but 0x68 behaves as an MPU6500. Safe to use from several threads."""

    rest_g = _Knob[Vector]((0.0, 0.0, 1.0))
    offset_g = _Knob[Vector | float](0.0)
    scale = _Knob[Vector | float](1.0)
    gyro_bias_dps = _Knob[Vector | float](0.0)
    clock_error = _Knob(0.0)  # 0.02 samples 2 % too fast
    stuck = _Knob(False)  # samples keep coming, all the same
    weak_axis = _Knob[int | None](None)  # 0, 1 or 2: that accelerometer fails its self-test

    def __init__(self, clock: Clock, who_am_i: int = 0x68, seed: int = 0) -> None:
        self._clock = clock
        self._who_am_i = who_am_i
        self._random = np.random.default_rng(seed)
        self._lock = threading.RLock()
        self._trace: Samples | None = None
        self._trace_start = 0.0
        self._deaf_until = 0.0
        self._reset()

    def play(self, samples: Samples) -> None:
        """Feels `samples` from now on, and then rests as they end."""
        with self._lock:
            self.rest_g = motion.final_attitude(samples, np.asarray(self.rest_g, dtype=float))
            self._trace, self._trace_start = samples, self._clock.monotonic()

    def brown_out(self, awake: bool = False) -> None:
        """A dip in the supply. If `awake`, the chip then runs at ±2 g with its FIFO off."""
        with self._lock:
            self._reset()
            if awake:
                self._registers[reg.PWR_MGMT_1] = reg.PLL_CLOCK

    def write(self, data: bytes) -> None:
        """One I2C write: a register's address, then values for it and those that follow."""
        with self._lock:
            if data:
                self._pointer = data[0]
            for value in data[1:]:
                self._write_register(self._next_address(), value)

    def read(self, count: int) -> bytes:
        """One I2C read, from the address last written."""
        with self._lock:
            self._catch_up()
            data = bytearray()
            while len(data) < count and self._pointer != reg.FIFO_R_W:
                data.append(self._read_register(self._next_address()))
            return bytes(data + self._drain(count - len(data)))

    def _reset(self) -> None:
        self._registers = reg.Registers(self._who_am_i)
        self._pointer = 0
        self._fifo = bytearray()
        self._last_drained = b"\0"
        self._count_from(self._clock.monotonic())

    def _count_from(self, origin: float) -> None:
        """Sample n, counted from 0, is due n + 1 periods after `origin`."""
        self._origin = origin
        self._made = self._chunk_start = self._chunk_end = self._frame_bytes = 0
        self._outputs = self._frames = b""

    def _settle(self) -> None:
        """Before a change: makes the samples that are due, and drops those rendered ahead."""
        self._catch_up()
        self._count_from(self._origin + self._made / self._rate_hz())

    def _rate_hz(self) -> float:
        return self._registers.rate_hz * (1 + self.clock_error)

    def _next_address(self) -> int:
        address = self._pointer
        if address != reg.FIFO_R_W:
            self._pointer = (address + 1) % len(self._registers)
        return address

    def _write_register(self, address: int, value: int) -> None:
        if address in reg.READ_ONLY or self._clock.monotonic() < self._deaf_until:
            return
        self._settle()
        if address == reg.PWR_MGMT_1 and value & reg.DEVICE_RESET:
            self._reset()
            self._deaf_until = self._clock.monotonic() + RESET_S
            return
        if address == reg.USER_CTRL:
            if value & reg.FIFO_RESET and not value & reg.FIFO_ON:
                self._fifo.clear()
            value &= ~reg.FIFO_RESET
        self._registers[address] = value

    def _read_register(self, address: int) -> int:
        if address == reg.FIFO_COUNT_H:
            self._registers[address : address + 2] = self._fifo_count().to_bytes(2)
        value = self._registers[address]
        if address == reg.INT_STATUS:
            self._registers[address] = 0
        return value

    def _fifo_count(self) -> int:
        age = self._clock.monotonic() - self._origin - self._made / self._rate_hz()
        if age >= FRAME_WRITE_S or len(self._fifo) == self._registers.fifo_capacity:
            return len(self._fifo)
        unwritten = int(self._frame_bytes * (1 - age / FRAME_WRITE_S))
        return max(len(self._fifo) - unwritten, 0)

    def _drain(self, count: int) -> bytes:
        """An empty FIFO repeats its last byte."""
        data = bytes(self._fifo[:count])
        del self._fifo[:count]
        self._last_drained = data[-1:] or self._last_drained
        return data.ljust(count, self._last_drained)

    def _catch_up(self) -> None:
        now, registers = self._clock.monotonic(), self._registers
        if registers[reg.PWR_MGMT_1] & reg.SLEEP:
            self._count_from(now)
            return
        due = int((now - self._origin) * self._rate_hz())
        # Samples older than one chunk would have been pushed out of the FIFO again.
        self._made = max(self._made, due - _CHUNK_SAMPLES)
        while self._made < due:
            if self._made >= self._chunk_end:
                self._render_chunk()
            self._take_samples(min(due, self._chunk_end))

    def _take_samples(self, until: int) -> None:
        registers, status = self._registers, reg.DATA_READY
        first, end = self._made - self._chunk_start, until - self._chunk_start
        registers[reg.OUTPUT] = self._outputs[(end - 1) * _OUTPUT_BYTES : end * _OUTPUT_BYTES]
        self._fifo += self._frames[first * self._frame_bytes : end * self._frame_bytes]
        if len(self._fifo) > registers.fifo_capacity:
            del self._fifo[: -registers.fifo_capacity]
            status |= reg.OVERFLOW
        registers[reg.INT_STATUS] |= status & registers[reg.INT_ENABLE]
        self._made = until

    def _render_chunk(self) -> None:
        self._chunk_start, self._chunk_end = self._made, self._made + _CHUNK_SAMPLES
        if self.stuck:
            frozen = np.frombuffer(bytes(self._registers[reg.OUTPUT]), ">i2")
            words = np.tile(frozen, (_CHUNK_SAMPLES, 1))
        else:
            words = self._registers.counts(*self._measure()).astype(">i2")
        self._outputs = words.tobytes()
        self._frames = words[:, self._registers.fifo_words].tobytes()
        self._frame_bytes = len(self._frames) // _CHUNK_SAMPLES

    def _measure(self) -> tuple[Floats, Floats]:
        numbers = np.arange(self._chunk_start, self._chunk_end)
        since_start = self._origin - self._trace_start + (numbers + 1.0) / self._rate_hz()
        rest_g = np.asarray(self.rest_g, dtype=float)
        is_playing = self._trace is not None and since_start[0] < np.ptp(self._trace.t[[0, -1]])
        lags_s = self._registers.low_pass_lags_s if is_playing else [0.0]
        felt = [motion.felt(self._trace, since_start - lag_s, rest_g) for lag_s in lags_s]
        accel, gyro = np.mean(felt, axis=0)
        self_test_g = self._registers.self_test_g()
        if self.weak_axis is not None:
            self_test_g[self.weak_axis] *= WEAK_RESPONSE
        accel = accel * self.scale + self.offset_g + self_test_g
        gyro = gyro + self.gyro_bias_dps + self._registers.self_test_dps()
        accel += self._random.normal(0, ACCEL_NOISE_G, accel.shape)
        gyro += self._random.normal(0, GYRO_NOISE_DPS, gyro.shape)
        if self._registers.rate_hz > _ACCEL_RATE_HZ:  # the accelerometer repeats its readings
            readings = numbers * _ACCEL_RATE_HZ // self._registers.rate_hz
            accel = accel[np.searchsorted(readings, readings)]
        return accel, gyro
