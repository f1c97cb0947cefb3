"""What is wrong with the box."""

from dataclasses import dataclass

from crashbox.clock import Moment


@dataclass
class Fault:
    text: str
    since: Moment


class Health:
    def __init__(self) -> None:
        self.faults: dict[str, Fault] = {}

    def update(self, part: str, text: str | None, now: Moment) -> bool:
        """Says whether this is news."""
        known = self.faults.get(part)
        if text is None:
            return self.faults.pop(part, None) is not None
        self.faults[part] = Fault(text, known.since if known else now)
        return known is None or known.text != text
