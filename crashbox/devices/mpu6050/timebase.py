"""Times for samples that carry none."""

import numpy as np

from crashbox.detection.samples import Floats

PHASE_GAIN = 0.05
PERIOD_GAIN = 0.002
TOLERANCE = 0.2  # the worst oscillator in the data sheet is 15 % off


class Timebase:
    """Counts samples, and steers the count gently toward the host's clock.

    The host's own time of reading jitters by milliseconds, which would distort a delta-V.
    """

    def __init__(self, rate_hz: float, start: float) -> None:
        self._shortest = (1 - TOLERANCE) / rate_hz
        self._longest = (1 + TOLERANCE) / rate_hz
        self._period = 1 / rate_hz
        self._last = start

    def stamp(self, count: int, newest_at: float) -> Floats:
        lag = (newest_at - self._last) / count - self._period
        step = self._bounded(self._period + PHASE_GAIN * lag)
        self._period = self._bounded(self._period + PERIOD_GAIN * lag)
        first, self._last = self._last + step, self._last + step * count
        return np.arange(first, self._last + step / 2, step, dtype=np.float64)

    def _bounded(self, period: float) -> float:
        return min(max(period, self._shortest), self._longest)
