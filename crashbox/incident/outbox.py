"""Messages that are not through yet, and whose turn it is."""

from collections.abc import Callable, Iterator

from crashbox.clock import Moment
from crashbox.incident.records import Incident, Message, Progress, Topic, new_id

FIRST_RETRY_S = 2.0
LONGEST_RETRY_S = 60.0
LONGEST_BAD_NUMBER_RETRY_S = 1800.0

_URGENCY = {topic: rank for rank, topic in enumerate(Topic)}


class Outbox:
    """Calls `changed` with every message that the journal has to store again."""

    def __init__(self, changed: Callable[[Message], None]) -> None:
        self._changed = changed
        self._messages: dict[str, Message] = {}
        self._due: dict[str, float] = {}  # not stored: after a restart everything is due
        self._added = 0
        self._sure_before = True

    def __iter__(self) -> Iterator[Message]:
        return iter(list(self._messages.values()))

    def restore(self, message: Message) -> None:
        """The last run may have ended in the middle of sending it."""
        message.in_doubt |= message.progress is Progress.QUEUED
        self._messages[message.id], self._due[message.id] = message, 0.0

    def add(
        self, topic: Topic, to: str, now: Moment, incident: Incident, delay_s: float = 0.0
    ) -> Message:
        self._added += 1
        message = Message(new_id(now, self._added), topic, to, now, incident.id)
        self._messages[message.id], self._due[message.id] = message, now.mono + delay_s
        self._changed(message)
        return message

    def about(self, incident: Incident) -> list[Message]:
        return [message for message in self if message.incident_id == incident.id]

    def queued(self) -> list[Message]:
        return [message for message in self if message.progress is Progress.QUEUED]

    def next(self, now: Moment) -> Message | None:
        """The most urgent message that is due. One that has failed lets the others go first."""
        due = [message for message in self.queued() if self._due[message.id] <= now.mono]
        return min(due, key=lambda m: (_URGENCY[m.topic], m.attempts), default=None)

    def next_due(self) -> float | None:
        return min((self._due[message.id] for message in self.queued()), default=None)

    def hurry(self) -> None:
        """Ends every back-off, because the network has come back."""
        for message in self.queued():
            if message.attempts:
                self._due[message.id] = 0.0

    def sending(self, message: Message) -> None:
        """From here until the outcome is known, the text may have gone out."""
        self._sure_before = not message.in_doubt
        message.in_doubt = True

    def part_accepted(self, message: Message, reference: int) -> None:
        message.references.append(reference)
        self._changed(message)

    def failed(
        self, message: Message, error: str, now: Moment, *, bad_number: bool, in_doubt: bool
    ) -> None:
        """Never gives up: even a number that the network rejects may be a passing fault."""
        message.in_doubt = in_doubt or not self._sure_before
        longest = LONGEST_BAD_NUMBER_RETRY_S if bad_number else LONGEST_RETRY_S
        if message.open:
            self._due[message.id] = now.mono + min(
                FIRST_RETRY_S * 2 ** min(message.attempts, 16), longest
            )
        message.attempts += 1
        if error != message.error:  # a long outage must not wear out the SD card
            message.error = error
            self._changed(message)

    def advance(self, message: Message, progress: Progress) -> None:
        message.progress = progress
        self._changed(message)

    def retire(self, message: Message) -> None:
        message.open = False
        self._messages.pop(message.id, None)
        self._due.pop(message.id, None)
        self._changed(message)
