"""The words of each SMS."""

import time

from crashbox.clock import Moment
from crashbox.config.settings import Settings
from crashbox.formats import gsm7
from crashbox.formats.pdu import count_parts
from crashbox.incident.records import Incident, Message, Topic
from crashbox.position import Fix, Sighting

SEVERE_KMH = 25.0
STALE_FIX_S = 10.0
LATE_S = 120.0

_HEADLINES = {"crash": "CRASH", "fall": "HARD FALL", "rollover": "ROLLOVER"}


def compose(
    message: Message, incident: Incident, settings: Settings, now: Moment, *, test: bool
) -> str:
    headline = what_happened(incident)
    details = [severity(incident), when(incident.at, now), where(incident.site, incident.at)]
    if message.topic is Topic.UPDATE:
        headline = f"UPDATE, {headline}"
    elif message.topic is Topic.ALL_CLEAR:
        headline = "ALL CLEAR"
        details = [f"The alert of {date(incident.at.corrected(now))} was cancelled in the car."]
    return fit("TEST " * (test or incident.test) + headline, vehicle(settings), details)


def fit(headline: str, name: str, details: list[str]) -> str:
    """Joins the parts, shortening the vehicle's name if that brings the text into one SMS."""

    def joined(shown: str) -> str:
        return ". ".join(filter(None, [f"{headline}: {shown}" if shown else headline, *details]))

    if not gsm7.can_encode(name):
        return joined(name)  # another script needs several parts anyway
    shorter = (joined(name[:length].rstrip()) for length in range(len(name), 0, -1))
    return next((text for text in shorter if count_parts(text) == 1), joined(name))


def vehicle(settings: Settings) -> str:
    return settings.vehicle.name or settings.vehicle.vin


def what_happened(incident: Incident) -> str:
    headline = _HEADLINES[incident.kind]
    if incident.rolled and incident.impacts:
        return "CRASH and ROLLOVER"
    return f"SEVERE {headline}" if incident.delta_v_kmh >= SEVERE_KMH else headline


def severity(incident: Incident) -> str:
    if not incident.impacts:
        return ""
    impact = f"{incident.direction.capitalize()} impact" if incident.direction else "Impact"
    return f"{impact} {'at least ' * incident.at_least}{incident.delta_v_kmh:.0f} km/h"


def date(at: Moment) -> str:
    utc = time.strftime("%d %b %H:%M UTC", time.gmtime(at.utc))
    return utc if at.sure else f"{utc} (box clock)"


def when(at: Moment, now: Moment) -> str:
    """The time, with a warning if the text is going out long after it."""
    elapsed, dated = now.since(at), date(at.corrected(now))
    if elapsed is None:
        return f"{dated}, sent late"
    return f"{dated}, {duration(elapsed)} ago" if elapsed > LATE_S else dated


def where(sighting: Sighting | None, at: Moment) -> str:
    """A map link, with the fix's age if it was stale at that moment."""
    if sighting is None:
        return "no GPS fix"
    link, age = map_link(sighting.fix), at.since(sighting.at)
    if age is None:  # from before a restart, and the box has not learnt the time since
        return f"{link} (old fix, age unknown)"
    return f"{link} (fix {duration(age)} old)" if age > STALE_FIX_S else link


def map_link(fix: Fix) -> str:
    return f"https://maps.google.com/?q={fix.lat:.5f},{fix.lon:.5f}"


def duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
