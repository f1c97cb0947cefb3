"""What an emulated sensor feels: a trace while one plays, and otherwise gravity."""

import numpy as np

from crashbox.detection.samples import Floats, Samples

_FINAL_ATTITUDE_S = 0.5
_WEIGHTLESS_G = 0.1


def felt(trace: Samples | None, since_start: Floats, rest_g: Floats) -> tuple[Floats, Floats]:
    """Acceleration and rotation at rising times, counted from the trace's first sample."""
    accel = np.tile(rest_g, (len(since_start), 1))
    gyro = np.zeros_like(accel)
    if trace is None:
        return accel, gyro
    times = since_start + trace.t[0]
    times = times[times <= trace.t[-1]]
    if len(times):
        first, last = np.searchsorted(trace.t, times[[0, -1]])
        near = trace[max(first - 1, 0) : last + 1]
        accel[: len(times)] = _interpolated(times, near.t, near.accel)
        if near.gyro is not None:
            gyro[: len(times)] = _interpolated(times, near.t, near.gyro)
    return accel, gyro


def final_attitude(trace: Samples, otherwise: Floats) -> Floats:
    """Gravity as the trace ends, at 1 g. The median sees past a last jolt."""
    start = np.searchsorted(trace.t, trace.t[-1] - _FINAL_ATTITUDE_S)
    gravity: Floats = np.median(trace.accel[start:], axis=0)
    size = float(np.linalg.norm(gravity))
    return gravity / size if size > _WEIGHTLESS_G else otherwise


def _interpolated(times: Floats, known_times: Floats, vectors: Floats) -> Floats:
    return np.column_stack([np.interp(times, known_times, axis) for axis in vectors.T])
