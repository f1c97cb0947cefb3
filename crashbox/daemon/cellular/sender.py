"""Sends the outbox's texts."""

import asyncio
import contextlib
import logging
import math
import zlib
from functools import partial

from crashbox.daemon.core import Core
from crashbox.devices.modem.channel import ModemError, Silent
from crashbox.devices.modem.driver import Modem, blames_the_number
from crashbox.formats.pdu import encode_submit
from crashbox.incident.records import Message, Progress

log = logging.getLogger(__name__)

DISK_PATIENCE_S = 0.25
BLIND_TRY_S = 60.0  # a modem may be able to send though it does not call itself registered


class Sender:
    def __init__(self, core: Core, modem: Modem) -> None:
        self._core = core
        self._modem = modem
        self._tried_at = -math.inf
        self._sending = asyncio.Lock()
        self.failures = 0  # in a row, and not the fault of a number

    def due(self) -> float:
        due = self._core.machine.outbox.next_due()
        return due if self._modem.status.registered else max(due, self._tried_at + BLIND_TRY_S)

    async def run(self) -> None:
        async with self._sending:
            if message := self._core.machine.next_text(self._core.now()):
                await self._send(message)

    async def finish(self, within: float) -> None:
        """Lets a text that is on its way get its answer, so that it need not be sent twice."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within):
                await self._sending.acquire()

    async def _send(self, message: Message) -> None:
        core = self._core
        parts = encode_submit(
            message.to,
            message.text,
            concat_ref=zlib.crc32(f"{message.id}{message.text}{message.resends}".encode()) % 256,
            report=message.wants_report,
        )
        # Until the outcome is known, a cancel must assume that the text has gone out.
        was_in_doubt, message.in_doubt = message.in_doubt, True
        try:
            for part in parts[len(message.references) :]:
                core.commit()
                await core.flushed(DISK_PATIENCE_S)
                if message.progress is not Progress.QUEUED:
                    return
                await self._modem.send(part, partial(self._accepted, message))
            core.machine.on_sent(message, core.now())
            self.failures = 0
            log.info("%s sent to %s", message.topic, message.to)
        except ModemError as error:
            message.in_doubt = was_in_doubt or (isinstance(error, Silent) and error.in_doubt)
            self._failed(message, error)
        finally:
            self._tried_at = core.now().mono
            core.commit()

    def _accepted(self, message: Message, reference: int) -> None:
        self._core.machine.outbox.part_accepted(message, reference)
        self._core.commit()

    def _failed(self, message: Message, error: ModemError) -> None:
        bad_number = blames_the_number(error)
        if str(error) != message.error:
            log.warning("%s to %s failed: %s; will retry", message.topic, message.to, error)
        outbox = self._core.machine.outbox
        outbox.failed(message, str(error), self._core.now(), bad_number=bad_number)
        if not bad_number:
            self.failures += self._modem.status.registered
            self._modem.distrust()
