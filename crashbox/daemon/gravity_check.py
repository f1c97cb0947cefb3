"""Notices a sensor that streams, but whose readings cannot be right."""

import math

from crashbox.detection.samples import Samples

PLAUSIBLE_G = (0.5, 1.6)  # wide, for a cheap chip's offsets
SPAN_S = 60.0


class GravityCheck:
    """Over a minute any vehicle feels about 1 g. A clone with another scale or frame does not."""

    def __init__(self) -> None:
        self._seconds = self._g_seconds = 0.0
        self.fault: str | None = None

    def take(self, block: Samples) -> None:
        seconds = float(block.t[-1] - block.t[0])
        self._seconds += seconds
        self._g_seconds += seconds * math.hypot(*block.accel.sum(axis=0)) / len(block)
        if self._seconds >= SPAN_S:
            mean_g, (low, high) = self._g_seconds / self._seconds, PLAUSIBLE_G
            self.fault = None if low < mean_g < high else f"it feels gravity as {mean_g:.1f} g"
            self._seconds = self._g_seconds = 0.0
