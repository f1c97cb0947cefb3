"""Whom to ring next, and whose call to take."""

from crashbox.clock import Moment
from crashbox.incident.machine import Machine
from crashbox.incident.records import SMS, Call, Incident, Progress, Topic, same_number

EMERGENCY = "emergency"  # stands for the country's number, which is found when it is dialled
ROUNDS = 3
NEXT_NUMBER_S = 3.0
NEXT_ROUND_S = 60.0


def call_list(machine: Machine, incident: Incident) -> list[str]:
    """The emergency service comes first, because a contact's voicemail would end the calling."""
    calls = machine.settings.calls
    may_dial_emergency = calls.emergency and not (incident.test or machine.test)
    return [EMERGENCY] * may_dial_emergency + list(calls.numbers)


def next_call(machine: Machine, now: Moment, *, registered: bool) -> tuple[Incident, str] | None:
    """Without a network of its own, a modem can reach only the emergency service."""
    for incident in reversed(machine.followed):
        numbers = call_list(machine, incident)
        if not (incident.calling and numbers) or machine.countdown_left(incident, now):
            continue
        if not registered:
            return (incident, EMERGENCY) if EMERGENCY in numbers else None
        if _texts_have_been_tried(machine, incident):
            return incident, numbers[len(incident.calls) % len(numbers)]
    return None


def note_call(machine: Machine, incident: Incident, call: Call) -> float:
    """Records an attempt, and returns the pause before the next one."""
    incident.calls.append(call)
    per_round = max(1, len(call_list(machine, incident)))
    incident.calling &= len(incident.calls) < ROUNDS * per_round
    machine.changed(incident)
    if call.answered:
        stop_calling(machine)
    return NEXT_NUMBER_S if len(incident.calls) % per_round else NEXT_ROUND_S


def stop_calling(machine: Machine) -> None:
    for incident in machine.followed:
        incident.calling = False
        machine.changed(incident)


def may_call_back(machine: Machine, caller: str) -> bool:
    """Only after an incident, or a contact could listen in on the car at any time.

    An emergency centre calls back from a number that cannot be known, so after it anyone may.
    """
    known = [*machine.settings.numbers, *machine.settings.calls.numbers]
    reached = (call for incident in machine.followed for call in incident.calls if call.answered)
    if any(call.number not in known for call in reached):
        return True
    return bool(machine.followed) and any(same_number(caller, number) for number in known)


def _texts_have_been_tried(machine: Machine, incident: Incident) -> bool:
    alerts = (m for m in machine.outbox.about(incident, SMS) if m.topic is Topic.ALERT)
    return all(m.attempts or m.resends or m.progress is not Progress.QUEUED for m in alerts)
