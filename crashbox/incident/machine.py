"""The state machine: monitoring, detected, sent, and back.

It is told what happened and when. It answers by queueing messages in its outbox, and by listing
the records that have to be stored.
"""

from collections.abc import Iterable

from crashbox.clock import Moment
from crashbox.config.settings import Settings
from crashbox.detection.events import Event
from crashbox.incident import texts
from crashbox.incident.impacts import Impacts
from crashbox.incident.outbox import Outbox
from crashbox.incident.records import Incident, Message, Progress, State, Topic, new_id
from crashbox.position import Sighting

FOLLOW_UP_S = 3600.0

_TRANSITIONS = {
    (State.DETECTED, "accepted"): State.SENT,
    (State.DETECTED, "cancelled"): State.MONITORING,
    (State.SENT, "cancelled"): State.MONITORING,
    (State.SENT, "settled"): State.MONITORING,
}


class Machine:
    def __init__(self, settings: Settings, *, test: bool = False) -> None:
        self.settings = settings
        self.test = test
        self.incidents: dict[str, Incident] = {}
        self.outbox = Outbox(self._changed)
        self.sighting: Sighting | None = None
        self._impacts: Impacts | None = None
        self._began: dict[str, float] = {}  # on this boot's clock
        self._changes: dict[str, Incident | Message] = {}

    @property
    def state(self) -> State:
        states = {incident.state for incident in self.incidents.values()}
        return next((s for s in (State.DETECTED, State.SENT) if s in states), State.MONITORING)

    def counting_down(self, now: Moment) -> bool:
        """Whether the buzzer should be offering the chance to cancel."""
        return any(self._countdown_left(incident, now) > 0 for incident in self._standing())

    def take_changes(self) -> list[Incident | Message]:
        changes, self._changes = self._changes, {}
        return list(changes.values())

    def restore(
        self, incidents: Iterable[Incident], messages: Iterable[Message], now: Moment
    ) -> None:
        """Takes up what was unfinished when the last run ended."""
        for incident in incidents:
            self.incidents[incident.id] = incident
            self._began[incident.id] = now.mono - max(now.since(incident.at) or 0.0, 0.0)
        for message in messages:
            if message.incident_id in self.incidents:
                self.outbox.restore(message)

    def on_event(self, event: Event, onset: Moment, now: Moment) -> None:
        if not event.serious:
            return
        impacts = self._impacts
        if impacts is None or not impacts.includes(event):
            incident = Incident(new_id(onset), event.kind, onset, event.reason)
            impacts = self._impacts = Impacts(self._raise(incident, now))
        if impacts.add(event):
            self._tell_again(impacts.incident, Topic.UPDATE, now)
        self._changed(impacts.incident)

    def on_sighting(self, sighting: Sighting, now: Moment) -> None:
        self.sighting = sighting
        for incident in self.incidents.values():
            if (at := incident.at.corrected(now)) is not incident.at:
                incident.at = at
                self._changed(incident)

    def cancel(self, now: Moment) -> bool:
        """Withdraws every open alert, with an all-clear to each person who may have had it."""
        cleared: set[str] = set()
        standing = self._standing()
        for incident in reversed(standing):
            incident.cancelled = True
            self._move(incident, "cancelled")
            for message in self.outbox.about(incident):
                if message.progress is Progress.QUEUED:
                    self.outbox.advance(message, Progress.DROPPED)
                if message.may_have_arrived and message.to not in cleared:
                    cleared.add(message.to)
                    self.outbox.add(Topic.ALL_CLEAR, message.to, now, incident)
            self._changed(incident)
        return bool(standing)

    def next_text(self, now: Moment) -> Message | None:
        """The message to send now, with its text brought up to date."""
        message = self.outbox.next(now)
        if message and message.incident_id and not message.references:
            incident = self.incidents[message.incident_id]
            message.text = texts.compose(message, incident, self.settings, now, test=self.test)
        return message

    def on_sent(self, message: Message) -> None:
        self.outbox.advance(message, Progress.SENT)
        if incident := self.incidents.get(message.incident_id or ""):
            self._move(incident, "accepted")

    def tick(self, now: Moment) -> None:
        for incident in list(self.incidents.values()):
            messages = self.outbox.about(incident)
            waiting = [m for m in messages if m.progress is Progress.QUEUED]
            if self._countdown_left(incident, now) <= 0 and all(m.attempts for m in waiting):
                self._move(incident, "settled")
            if not waiting and now.mono - self._began[incident.id] > FOLLOW_UP_S:
                self._close(incident, messages)

    def _standing(self) -> list[Incident]:
        return [incident for incident in self.incidents.values() if not incident.cancelled]

    def _countdown_left(self, incident: Incident, now: Moment) -> float:
        length = max(self.settings.alert.countdown_s, self.settings.alert.sms_delay_s)
        return self._began[incident.id] + length - now.mono

    def _raise(self, incident: Incident, now: Moment) -> Incident:
        incident.site, incident.test = self.sighting, self.test
        self.incidents[incident.id] = incident
        self._began[incident.id] = now.mono
        for number in self.settings.numbers:
            self.outbox.add(Topic.ALERT, number, now, incident, self.settings.alert.sms_delay_s)
        return incident

    def _tell_again(self, incident: Incident, topic: Topic, now: Moment) -> None:
        """Skips those whose earlier text is not written yet, since it will have the news."""
        unwritten = {
            message.to
            for message in self.outbox.about(incident)
            if message.progress is Progress.QUEUED and not message.may_have_arrived
        }
        for number in self.settings.numbers:
            if number not in unwritten:
                self.outbox.add(topic, number, now, incident)

    def _move(self, incident: Incident, trigger: str) -> None:
        if state := _TRANSITIONS.get((incident.state, trigger)):
            incident.state = state
            self._changed(incident)

    def _close(self, incident: Incident, messages: list[Message]) -> None:
        for message in messages:
            self.outbox.retire(message)
        incident.open = False
        del self.incidents[incident.id], self._began[incident.id]
        self._changed(incident)

    def _changed(self, record: Incident | Message) -> None:
        self._changes[record.id] = record
