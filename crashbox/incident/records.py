"""Incidents and the messages about them, as the journal stores them."""

import time
import zlib
from dataclasses import dataclass, field
from enum import StrEnum

from crashbox.clock import Moment
from crashbox.position import Sighting


class State(StrEnum):
    MONITORING = "monitoring"
    DETECTED = "detected"
    SENT = "sent"


class Topic(StrEnum):
    """What a message is for, most urgent first."""

    ALERT = "alert"
    UPDATE = "update"
    ALL_CLEAR = "all_clear"


class Progress(StrEnum):
    QUEUED = "queued"
    SENT = "sent"
    DROPPED = "dropped"


@dataclass
class Incident:
    """`delta_v_kmh`, `at_least`, `peak_g` and `direction` describe its worst impact."""

    id: str
    kind: str
    at: Moment
    reason: str = ""
    delta_v_kmh: float = 0.0
    at_least: bool = False
    peak_g: float = 0.0
    direction: str | None = None
    impacts: int = 0
    rolled: bool = False
    site: Sighting | None = None
    test: bool = False
    state: State = State.DETECTED
    cancelled: bool = False
    open: bool = True  # still followed up, and taken up again after a restart


@dataclass
class Message:
    """One entry of the outbox. Its text is written when it is sent, so that it is up to date."""

    id: str
    topic: Topic
    to: str
    queued_at: Moment
    incident_id: str | None = None
    text: str = ""
    progress: Progress = Progress.QUEUED
    attempts: int = 0
    references: list[int] = field(default_factory=list)  # one for each part accepted so far
    in_doubt: bool = False  # a send ended with no answer, so the text may have gone out
    error: str = ""
    open: bool = True

    @property
    def may_have_arrived(self) -> bool:
        return bool(self.references) or self.in_doubt


def new_id(at: Moment, *distinguishing: object) -> str:
    """Sorts by time, and is unique even on a box whose clock starts at the same time each day."""
    digest = zlib.crc32(repr((at.boot, at.mono, distinguishing)).encode())
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(at.utc))}-{digest & 0xFFFFFF:06x}"
