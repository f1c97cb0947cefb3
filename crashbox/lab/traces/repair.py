"""Taking out the values that no sensor measured, and noticing those it could not."""

import numpy as np

from crashbox.detection.samples import Floats
from crashbox.detection.ticks import magnitudes
from crashbox.lab.traces.notes import LineNumbers, Notes
from crashbox.lab.traces.table import LARGEST_NUMBER, Rows

IMPOSSIBLE_G = 5000.0
IMPOSSIBLE_DPS = 5000.0
SPIKE_G = 30.0  # more than three axes of 16 g can add up to
SPIKE_RATIO = 10.0
FULL_SCALES_G = np.array([2, 3, 4, 6, 8, 16, 24, 32])
FULL_SCALE_TOLERANCE = 0.03
CLIPPED_SAMPLES = 3


def sound_rows(rows: Rows, notes: Notes) -> Rows:
    """Of rows of time, acceleration in g and perhaps gyro, those that can be believed."""
    cells = np.abs(rows.values)
    cells[:, 0] /= LARGEST_NUMBER / IMPOSSIBLE_G
    if not cells.max(initial=0) < min(IMPOSSIBLE_G, IMPOSSIBLE_DPS):  # also true for NaN
        rows = _without_holes(rows, notes)
    sizes = magnitudes(rows.values[:, 1:4])
    if len(rows) < 2 or sizes.max() < SPIKE_G:
        return rows
    padded = np.pad(sizes, 1)
    spikes = (sizes > SPIKE_G) & (sizes > SPIKE_RATIO * np.maximum(padded[:-2], padded[2:]))
    notes.tally(f"skipped a lone value above {SPIKE_G:g} g as garbled", rows.lines[spikes])
    return rows[~spikes]


def _without_holes(rows: Rows, notes: Notes) -> Rows:
    limits = [LARGEST_NUMBER, *[IMPOSSIBLE_G] * 3]
    sound = np.all(np.abs(rows.values[:, :4]) < limits, axis=1)
    notes.tally("skipped a row with an empty, garbled or impossible value", rows.lines[~sound])
    rows = rows[sound]
    gyro = rows.values[:, 4:]
    holes = ~(np.abs(gyro) < IMPOSSIBLE_DPS)
    notes.tally("took an empty or garbled gyro value as 0", rows.lines[holes.any(axis=1)])
    gyro[holes] = 0.0
    return rows


def note_clipping(measured_g: Floats, lines: LineNumbers, notes: Notes) -> None:
    """Several samples that share the highest value, at a usual full scale."""
    sizes = np.abs(measured_g)
    top = sizes.max(initial=0)
    near = np.abs(top / FULL_SCALES_G - 1) < FULL_SCALE_TOLERANCE
    if near.any():
        clipped = lines[(sizes > top * 0.999).any(axis=1)]
        if len(clipped) >= CLIPPED_SAMPLES:
            fault = f"the sensor clipped at {FULL_SCALES_G[near][0]} g, so true peaks are higher"
            notes.tally(fault, clipped)
