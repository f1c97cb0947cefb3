"""What a person's ACK counts for."""

from crashbox.clock import Moment
from crashbox.incident.machine import Machine
from crashbox.incident.outbox import Outbox
from crashbox.incident.records import SMS, Incident, Progress


def guests(outbox: Outbox) -> list[str]:
    """Other boxes' contacts, whom this one has just texted for them."""
    return [message.to for message in outbox.relayed() if message.sent_at]


def acknowledge(machine: Machine, number: str, written: Moment) -> bool:
    """Help is coming. It counts only for incidents that the sender can have known of."""
    counted = _acknowledge_relayed(machine.outbox, number, written)
    if number in machine.settings.numbers or number not in guests(machine.outbox):
        for incident in machine.followed:
            if _is_after(written, incident.at):
                counted |= _acknowledge_own(machine, incident, number)
    return counted


def _acknowledge_own(machine: Machine, incident: Incident, number: str) -> bool:
    """A contact must have been told. Someone with the password may have heard from any contact."""
    told = [m for m in machine.outbox.about(incident, SMS) if m.may_have_arrived]
    theirs = [message for message in told if message.to == number]
    if not (theirs if number in machine.settings.numbers else told):
        return False
    incident.acknowledged_by, incident.calling = number, False
    machine.changed(incident)
    for message in theirs:
        if message.progress is not Progress.QUEUED:
            machine.outbox.advance(message, Progress.ACKNOWLEDGED)
    return True


def _acknowledge_relayed(outbox: Outbox, number: str, written: Moment) -> bool:
    sent = (message for message in outbox.relayed() if message.to == number and message.sent_at)
    known = [message for message in sent if _is_after(written, message.queued_at)]
    for message in known:
        outbox.advance(message, Progress.ACKNOWLEDGED)
    return bool(known)


def _is_after(written: Moment, earlier: Moment) -> bool:
    """Also where a restart has made the order unknown."""
    return (written.since(earlier) or 0) >= 0
