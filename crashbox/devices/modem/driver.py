"""The modem: start-up, registration and texts."""

import asyncio
import contextlib
import re

from crashbox.config.settings import ModemSettings
from crashbox.devices.modem.channel import ECHO, AtChannel, ModemError, Refused, Silent
from crashbox.devices.modem.sim_card import SimCard
from crashbox.devices.modem.status import ModemStatus
from crashbox.devices.serial_line import PortError, SerialLine
from crashbox.formats.pdu import EncodedPart

SEND_S = 60.0
GREETINGS = 6  # an autobauding modem may need several
BAD_NUMBER_CODES = frozenset({1, 8, 10, 21, 28, 50})

_RESTARTED = re.compile(r"RDY|\+CFUN:|\+CPIN:|(Call|SMS) Ready|(SMS|PB) DONE|.*POWER DOWN")


class Modem:
    """For one task. `news` is set whenever the modem says something that needs attention."""

    def __init__(self, settings: ModemSettings, sim: SimCard, news: asyncio.Event) -> None:
        self._settings = settings
        self._sim = sim
        self._news = news
        self._channel: AtChannel | None = None
        self._configured = False
        self.status = ModemStatus()

    @property
    def ready(self) -> bool:
        return self._configured and self._channel is not None and not self._channel.lost

    @property
    def at(self) -> AtChannel:
        if self._channel is None:
            raise Silent("the port is closed")
        return self._channel

    async def start(self) -> None:
        """Brings the modem from any state to ready, or raises ModemError."""
        self._configured = False
        self._open()
        await self._greet()
        await self.at.ask("ATE0")
        await self.prefer("AT+CMEE=1")
        await self._sim.unlock(self.at)
        await self.at.ask("AT+CMGF=0")
        self._configured = True  # from here on, any sign of a restart clears it again
        await self.prefer("AT+CREG=2")
        self.status.model = self.status.model or "".join((await self.prefer("AT+CGMM"))[-1:])
        await self.refresh()

    def distrust(self) -> None:
        """Has every setting applied again before the next use."""
        self._configured = False

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None

    async def refresh(self) -> None:
        for question in "AT+CREG?", "AT+CSQ", "AT+CBC":
            for line in await self.prefer(question):
                self.status.take(line)

    async def send(self, part: EncodedPart) -> int:
        """Hands one part of a text to the network, and returns the network's reference."""
        result = await self.at.submit(f"AT+CMGS={part.length}", part.hex, "+CMGS:", SEND_S)
        reference = re.search(r"\d+", result)
        return int(reference[0]) if reference else -1

    def _open(self) -> None:
        if self._channel is None or self._channel.lost:
            self.close()
            try:
                line = SerialLine(self._settings.port, self._settings.baud)
            except PortError as error:
                raise Silent(str(error)) from None
            self._channel = AtChannel(line, self._on_notice)

    async def _greet(self) -> None:
        for _ in range(GREETINGS - 1):
            with contextlib.suppress(ModemError):
                await self.at.ask("AT", within=0.5)
                return
            self.at.abandon_input()  # it may be waiting for the body of a text
        await self.at.ask("AT")

    async def prefer(self, command: str) -> list[str]:
        """Runs a command that an alert can do without."""
        try:
            return await self.at.ask(command)
        except Refused:
            return []

    def _on_notice(self, line: str, pdu: str) -> None:
        if line == ECHO or _RESTARTED.match(line):  # after a silent restart, echo is back on
            self._configured = False
        elif not self.status.take(line):
            self.status.stray_lines += 1
        self._news.set()
