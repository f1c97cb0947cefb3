"""The framing of a modem's output: bytes in, lines and prompts out."""

import re

PROMPT = ">"
MAX_LINE = 2048

_LINE_END = re.compile(rb"[\r\n]")
_NOT_TEXT = bytes(byte for byte in range(256) if not (32 <= byte < 127 or byte in b"\r\n"))


class AtFramer:
    """Drops the non-text bytes that modems emit at power-on, and lines that never end."""

    def __init__(self) -> None:
        self._partial = b""
        self._prompted = False

    def feed(self, data: bytes) -> list[str]:
        *whole, rest = _LINE_END.split(self._partial + data.translate(None, _NOT_TEXT))
        lines = []
        for line in whole:
            lines += self._prompt_in(line)
            self._prompted = False
            if len(line) <= MAX_LINE and (text := line.decode().lstrip("> ").rstrip()):
                lines.append(text)
        self._partial = rest[: MAX_LINE + 1]
        return lines + self._prompt_in(rest)

    def _prompt_in(self, line: bytes) -> list[str]:
        """A prompt may have no line end, so it is given as soon as it is seen, and only once."""
        if self._prompted or not line.startswith(b">"):
            return []
        self._prompted = True
        return [PROMPT]
