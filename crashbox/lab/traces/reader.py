"""The native trace: CSV with the header t,ax,ay,az[,gx,gy,gz][,lat,lon,speed_kmh,course_deg]."""

import csv
import gzip
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from crashbox.detection.samples import Samples
from crashbox.errors import InputError
from crashbox.lab.traces.finding import find_traces
from crashbox.lab.traces.options import ReadOptions
from crashbox.position import Fix

__all__ = ["ReadOptions", "Trace", "TraceBlock", "find_traces", "open_trace"]

BLOCK_ROWS = 20_000


@dataclass(frozen=True)
class TraceBlock:
    samples: Samples  # time counts from the trace's first sample
    fixes: list[tuple[float, Fix]]


@dataclass
class Trace:
    """`samples`, `duration_s`, `rate_hz`, `peak_g` and `warnings` are whole once it is read."""

    name: str
    samples: int = 0
    duration_s: float = 0.0
    peak_g: float = 0.0
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def rate_hz(self) -> float:
        return (self.samples - 1) / self.duration_s if self.duration_s else 0.0

    def blocks(self) -> Iterator[TraceBlock]:
        rows, start = self._rows(), None
        while chunk := list(islice(rows, BLOCK_ROWS)):
            start = chunk[0]["t"] if start is None else start
            keys = ["t", "ax", "ay", "az", *(["gx", "gy", "gz"] if "gx" in chunk[0] else [])]
            table = np.array([[row[key] for key in keys] for row in chunk])
            gyro = table[:, 4:] if "gx" in keys else None
            samples = Samples(table[:, 0] - start, table[:, 1:4], gyro)
            self.samples += len(samples)
            self.duration_s = float(samples.t[-1])
            self.peak_g = max(self.peak_g, float(np.linalg.norm(samples.accel, axis=1).max()))
            fixes = [(r["t"] - start, Fix(r["lat"], r["lon"])) for r in chunk if "lon" in r]
            yield TraceBlock(samples, fixes)
        if not self.samples:
            raise InputError(f"{self.name}: holds no samples")

    def _rows(self) -> Iterator[dict[str, float]]:
        opener = gzip.open if self.name.endswith(".gz") else open
        try:
            with opener(self.name, "rt", encoding="utf-8-sig") as file:
                reader, latest = csv.DictReader(file), -math.inf
                for cells in reader:
                    row = {key: float(cell) for key, cell in cells.items() if cell}
                    if not {"t", "ax", "ay", "az"} <= row.keys() or row["t"] <= latest:
                        raise ValueError("expected t,ax,ay,az with rising t")
                    latest = row["t"]
                    yield row
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror}") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.name}:{reader.line_num}: {error}") from None


def open_trace(source: str | Path, options: ReadOptions = ReadOptions()) -> Trace:
    return Trace(str(source))
