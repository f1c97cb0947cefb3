"""Which incoming texts are obeyed. None can change a setting or switch detection off."""

import hmac
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from crashbox.clock import Moment
from crashbox.config.settings import Settings
from crashbox.incident.records import same_number

VERBS = {"STATUS": "STATUS", "WHERE": "WHERE", "TEST": "TEST", "ACK": "ACK", "REPORT": "ACK"}
STALE_S = 900.0
HOUR_S = 3600.0
REPLIES_PER_HOUR = (6, 20)  # to one number, and to all together
WRONG_PASSWORDS_PER_HOUR = (3, 10)


class Ignored(Exception):
    """Why a text was not obeyed. It never repeats the text, which may hold the password."""


@dataclass(frozen=True)
class Command:
    verb: str
    sender: str
    may_reply: bool


class _Allowance:
    def __init__(self, each: int, together: int) -> None:
        self._each = each
        self._used: deque[tuple[float, str]] = deque(maxlen=together)

    def has_room(self, number: str, now: Moment) -> bool:
        recent = [who for at, who in self._used if now.mono - at < HOUR_S]
        return recent.count(number) < self._each and len(recent) != self._used.maxlen

    def use(self, number: str, now: Moment) -> None:
        self._used.append((now.mono, number))


class Gatekeeper:
    def __init__(self) -> None:
        self._replies = _Allowance(*REPLIES_PER_HOUR)
        self._guesses = _Allowance(*WRONG_PASSWORDS_PER_HOUR)

    def admit(
        self,
        sender: str,
        text: str,
        sent_utc: float,
        settings: Settings,
        now: Moment,
        guests: Sequence[str] = (),
    ) -> Command:
        """Raises Ignored. `guests` may say ACK, and nothing else.

        An unsure clock runs behind, so it never ages a text unfairly.
        """
        words = text.split()
        verbs = [VERBS.get(word.strip(".,!?:").upper()) for word in words[:2]]
        known = [*settings.numbers, *settings.calls.numbers]
        if verbs[:1] == ["ACK"]:
            known += guests
        number = next((number for number in known if same_number(sender, number)), None)
        verb = next(filter(None, verbs if len(words) == 2 else verbs[:1]), None)
        if verb is None or (number and not verbs[0] and not _has_password(words, settings)):
            raise Ignored("not a command")
        if now.utc - sent_utc > STALE_S:
            raise Ignored("too old")
        if number is None:
            self._check_password(sender, words, settings, now)
        number = number or sender
        if may_reply := self._replies.has_room(number, now):
            self._replies.use(number, now)
        return Command(verb, number, may_reply)

    def _check_password(
        self, sender: str, words: list[str], settings: Settings, now: Moment
    ) -> None:
        if not settings.commands.password or len(words) != 2 or not sender.lstrip("+").isdigit():
            raise Ignored("not from a contact")
        if not self._guesses.has_room(sender, now):
            raise Ignored("too many wrong passwords")
        if not _has_password(words, settings):
            self._guesses.use(sender, now)
            raise Ignored("wrong password")


def _has_password(words: list[str], settings: Settings) -> bool:
    password = settings.commands.password.casefold().encode()  # phones capitalise on their own
    typed = (word.casefold().encode(errors="replace") for word in words[:2])
    return any(hmac.compare_digest(word, password) for word in typed)
