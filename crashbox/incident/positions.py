"""When a new fix is worth another text."""

from crashbox.incident.phrases import is_fresh
from crashbox.incident.records import Incident
from crashbox.position import Sighting

POOR_HDOP = 2.0
MOVED_M = 50.0
METRES_PER_HDOP = 10.0  # a standing receiver wanders about this far
FIRST_PAUSE_S = 15.0  # doubles with each update, so that a few cover a long way


def follow(incident: Incident, new: Sighting, most_updates: int) -> bool:
    """Takes the fix into the incident if it is news, and says whether it was."""
    old = incident.latest
    if incident.position_updates >= most_updates:
        return False
    if old is None or (incident.position_updates == 0 and not is_fresh(old, incident.at)):
        incident.site = new
    elif _has_moved(old, new):
        elapsed = new.at.since(old.at)
        if elapsed is not None and elapsed < FIRST_PAUSE_S * 2**incident.position_updates:
            return False
    elif not _is_clearly_better(old, new):
        return False
    elif incident.site == old:
        incident.site = new
    incident.latest = new
    incident.position_updates += 1
    return True


def _has_moved(old: Sighting, new: Sighting) -> bool:
    wander_m = METRES_PER_HDOP * ((old.fix.hdop or 1.0) + (new.fix.hdop or 1.0))
    return old.fix.metres_to(new.fix) > MOVED_M + wander_m


def _is_clearly_better(old: Sighting, new: Sighting) -> bool:
    before, after = old.fix.hdop, new.fix.hdop
    return before is not None and after is not None and before > max(POOR_HDOP, 2 * after)
