"""Messages on their way, and whose turn it is."""

import math
from collections.abc import Callable, Iterator

from crashbox.clock import Moment
from crashbox.incident.records import SMS, Incident, Message, Progress, Topic, new_id, same_number

FIRST_RETRY_S = 2.0
LONGEST_RETRY_S = 60.0
LONGEST_BAD_NUMBER_RETRY_S = 1800.0
RESEND_S = 120.0
MOST_RESENDS = 3  # of a text that the network accepted and then failed to deliver; each is paid for

DAY_S = 86_400.0
LIFETIMES_S = {Topic.REPLY: 900.0, Topic.NOTICE: DAY_S}
HOPELESS_S = 7 * DAY_S
RELAYED_KEPT_S = 3600.0  # after sending, for its delivery report and an ACK

_URGENCY = {topic: rank for rank, topic in enumerate(Topic)}
_RECEIVED, _STILL_TRYING = range(0x20), range(0x20, 0x40)


class Outbox:
    """Calls `changed` with every message that the journal has to store again."""

    def __init__(self, changed: Callable[[Message], None]) -> None:
        self._changed = changed
        self._messages: dict[str, Message] = {}
        self._due: dict[str, float] = {}  # not stored: after a restart everything is due
        self._added = 0

    def __iter__(self) -> Iterator[Message]:
        return iter(list(self._messages.values()))

    def restore(self, message: Message) -> None:
        """The last run may have ended in the middle of sending it."""
        message.in_doubt |= message.progress is Progress.QUEUED
        self._messages[message.id], self._due[message.id] = message, 0.0

    def add(
        self,
        topic: Topic,
        to: str,
        now: Moment,
        *,
        about: Incident | None = None,
        text: str = "",
        channel: str = SMS,
        delay_s: float = 0.0,
    ) -> Message:
        self._added += 1
        message = Message(new_id(now, self._added), topic, to, now, channel=channel, text=text)
        message.incident_id = about.id if about else None
        self._messages[message.id], self._due[message.id] = message, now.mono + delay_s
        self._changed(message)
        return message

    def about(self, incident: Incident, channel: str | None = None) -> list[Message]:
        return [m for m in self if m.incident_id == incident.id and channel in (None, m.channel)]

    def queued(self, channel: str = SMS) -> list[Message]:
        return [m for m in self if m.progress is Progress.QUEUED and m.channel == channel]

    def relayed(self) -> list[Message]:
        return [message for message in self if message.topic is Topic.RELAYED]

    def is_held(self, message: Message, now: Moment) -> bool:
        """Whether its time to be cancelled is still running."""
        return not message.attempts and self._due[message.id] > now.mono

    def next(self, now: Moment, channel: str = SMS) -> Message | None:
        """The most urgent message that is due. One that has failed lets the others go first."""
        due = [message for message in self.queued(channel) if self._due[message.id] <= now.mono]
        return min(due, key=lambda m: (_URGENCY[m.topic], m.attempts), default=None)

    def next_due(self, channel: str = SMS) -> float:
        return min((self._due[message.id] for message in self.queued(channel)), default=math.inf)

    def hurry(self, channel: str = SMS) -> None:
        """Ends every back-off, because the way out has come back."""
        for message in self.queued(channel):
            if message.attempts:
                self._due[message.id] = 0.0

    def part_accepted(self, message: Message, reference: int) -> None:
        message.references.append(reference)
        self._changed(message)

    def sent(self, message: Message, now: Moment) -> None:
        message.sent_at, message.error = now, ""
        self.advance(message, Progress.SENT)

    def failed(
        self, message: Message, error: str, now: Moment, *, bad_number: bool = False
    ) -> None:
        if bad_number and not message.bad_number:
            message.attempts = 0  # or one refusal after a long outage would cost half an hour
        longest = LONGEST_BAD_NUMBER_RETRY_S if bad_number else LONGEST_RETRY_S
        self._postpone(message, now, min(FIRST_RETRY_S * 2 ** min(message.attempts, 16), longest))
        message.attempts += 1
        message.bad_number = bad_number
        if error != message.error:  # a long outage must not wear out the SD card
            message.error = error
            self._changed(message)

    def on_report(self, number: str, reference: int, status: int, now: Moment) -> Message | None:
        """Takes a delivery report, and returns the message if its fate is now known."""
        awaiting = (
            message
            for message in reversed(self._messages.values())  # references repeat after 256
            if reference in message.references
            and reference not in message.reported
            and message.progress in (Progress.QUEUED, Progress.SENT)
            and (same_number(number, message.to) or not number.startswith("+"))
        )
        if status in _STILL_TRYING or (message := next(awaiting, None)) is None:
            return None
        if status in _RECEIVED:
            message.reported.append(reference)
            self._changed(message)
            if message.progress is Progress.QUEUED or set(message.references) - set(
                message.reported
            ):
                return None
            message.delivered_at = now
            self.advance(message, Progress.DELIVERED)
        else:
            self._undelivered(message, status, now)
        return message

    def advance(self, message: Message, progress: Progress) -> None:
        message.progress = progress
        self._changed(message)

    def expire(self, now: Moment) -> None:
        """An alert to a number that the network does not reject never expires."""
        for message in self:
            hopeless = message.bad_number or message.channel != SMS
            lifetime_s = LIFETIMES_S.get(message.topic, HOPELESS_S if hopeless else math.inf)
            if message.progress is Progress.QUEUED:
                if (now.since(message.queued_at) or 0.0) > lifetime_s:
                    self.advance(message, Progress.DROPPED)
            elif message.incident_id is None and not _awaits_answer(message, now):
                self.retire(message)

    def retire(self, message: Message) -> None:
        message.open = False
        self._messages.pop(message.id, None)
        self._due.pop(message.id, None)
        self._changed(message)

    def _undelivered(self, message: Message, status: int, now: Moment) -> None:
        message.error = f"not delivered (status {status:#04x})"
        message.references, message.reported = [], []
        message.resends += 1
        self._postpone(message, now, RESEND_S * message.resends)
        again = message.resends <= MOST_RESENDS
        self.advance(message, Progress.QUEUED if again else Progress.UNDELIVERABLE)

    def _postpone(self, message: Message, now: Moment, seconds: float) -> None:
        if message.open:
            self._due[message.id] = now.mono + seconds


def _awaits_answer(message: Message, now: Moment) -> bool:
    if message.topic is not Topic.RELAYED or message.sent_at is None:
        return False
    return abs(now.since(message.sent_at) or now.utc - message.sent_at.utc) < RELAYED_KEPT_S
