"""Owns the modem, and always gives it the most urgent thing to do."""

import asyncio
import contextlib
import logging
import zlib
from functools import partial

from crashbox.daemon.core import Core
from crashbox.daemon.tasks import wait_for
from crashbox.devices.modem.channel import ModemError, Refused, Silent
from crashbox.devices.modem.driver import BAD_NUMBER_CODES, Modem
from crashbox.devices.modem.sim_card import SimCard
from crashbox.formats.pdu import encode_submit
from crashbox.incident.records import Message, Progress

log = logging.getLogger(__name__)

DISK_PATIENCE_S = 0.25
RESTART_PAUSE_S = 2.0
IDLE_POLL_S = 30.0
SEARCHING_POLL_S = 5.0
BLIND_TRY_S = 60.0  # a modem may be able to send though it does not call itself registered
PIN_NOTE = "rejected_pin"


class Courier:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._wake = asyncio.Event()
        self._sending = asyncio.Lock()
        self._polled_at = self._tried_at = -float("inf")
        self._was_registered = False
        sim = SimCard(
            core.settings.modem.pin,
            lambda: core.store.notes.get(PIN_NOTE),
            partial(core.store.note, PIN_NOTE),
        )
        self.modem = Modem(core.settings.modem, sim, self._wake)
        core.subscribe(self._wake.set)

    async def run(self) -> None:
        await wait_for(self._core.restored, 2.0)
        try:
            while True:
                try:
                    await self._step()
                except ModemError as error:
                    self.modem.distrust()
                    self._core.report("modem", str(error))
                    await asyncio.sleep(RESTART_PAUSE_S)
        finally:
            self.modem.close()

    async def finish(self, within: float) -> None:
        """Lets a text that is on its way get its answer, so that it need not be sent twice."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._sending.acquire(), within)

    async def _step(self) -> None:
        self._wake.clear()
        core, now = self._core, self._core.time.now()
        if not self.modem.ready:
            await self.modem.start()
            self._polled_at = now.mono
            core.report("modem", None)
            return
        self._follow_network()
        may_send = self.modem.status.registered or now.mono - self._tried_at > BLIND_TRY_S
        if may_send and (message := core.machine.next_text(now)):
            async with self._sending:
                await self._send(message)
        elif now.mono >= self._next_poll():
            self._polled_at = now.mono
            await self.modem.refresh()
        else:
            due = core.machine.outbox.next_due() if may_send else None
            await wait_for(self._wake, min(self._next_poll(), due or float("inf")) - now.mono)

    def _next_poll(self) -> float:
        searching = not self.modem.status.registered and self._core.machine.outbox.queued()
        return self._polled_at + (SEARCHING_POLL_S if searching else IDLE_POLL_S)

    def _follow_network(self) -> None:
        status = self.modem.status
        if status.registered and not self._was_registered:
            log.info("modem: on the network (%s)", status.network)
            self._core.machine.outbox.hurry()
        self._was_registered = status.registered
        self._core.report("network", None if status.registered else f"none ({status.network})")

    async def _send(self, message: Message) -> None:
        core, outbox = self._core, self._core.machine.outbox
        reference = zlib.crc32(message.id.encode()) % 256
        parts = encode_submit(message.to, message.text, concat_ref=reference)
        outbox.sending(message)
        try:
            for part in parts[len(message.references) :]:
                core.commit()
                await core.store.flushed(DISK_PATIENCE_S)
                if message.progress is not Progress.QUEUED:
                    return
                outbox.part_accepted(message, await self.modem.send(part))
            core.machine.on_sent(message)
            log.info("%s sent to %s", message.topic, message.to)
        except ModemError as error:
            self._failed(message, error)
        finally:
            self._tried_at = core.time.now().mono
            core.commit()

    def _failed(self, message: Message, error: ModemError) -> None:
        bad_number = isinstance(error, Refused) and error.code in BAD_NUMBER_CODES
        if str(error) != message.error:
            log.warning("%s to %s failed: %s; will retry", message.topic, message.to, error)
        self._core.machine.outbox.failed(
            message,
            str(error),
            self._core.time.now(),
            bad_number=bad_number,
            in_doubt=isinstance(error, Silent) and error.in_doubt,
        )
        if not bad_number:
            self.modem.distrust()
