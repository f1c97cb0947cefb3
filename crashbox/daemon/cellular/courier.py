"""Keeps the modem up, and always gives it the most urgent thing to do."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Protocol

from crashbox.daemon.cellular.checks import GnssCheck, NetworkCheck
from crashbox.daemon.cellular.inbox import Inbox
from crashbox.daemon.cellular.phone import Phone
from crashbox.daemon.cellular.sender import Sender
from crashbox.daemon.cellular.uplink import Uplink
from crashbox.daemon.core import Core
from crashbox.devices.modem.channel import ModemError, Silent
from crashbox.devices.modem.driver import Modem
from crashbox.devices.modem.recovery import Recovery
from crashbox.devices.modem.sim_card import PinError, SimCard
from crashbox.incident.texts import Subscriber
from crashbox.position import Fix
from crashbox.waiting import wait_for

log = logging.getLogger(__name__)

PIN_NOTE = "rejected_pin"
RETRY_S = 1.0
FAILURES_BEFORE_RESTART = 6
USELESS_S = 300.0  # with a text waiting; six times as long without


class Chore(Protocol):
    """Something to do with the modem, in turns that are each as short as they can be."""

    def due(self) -> float: ...

    async def run(self) -> None: ...


class Courier:
    def __init__(self, core: Core, on_fix: Callable[[Fix], None]) -> None:
        self._core = core
        self._wake = asyncio.Event()
        recall = partial(core.recall, PIN_NOTE)
        sim = SimCard(core.settings.modem.pin, recall, partial(core.note, PIN_NOTE))
        self.modem = modem = Modem(core.settings.modem, sim, self._wake)
        self.recovery = Recovery(modem)
        self.sender, self._phone = Sender(core, modem), Phone(core, modem)
        # The phone may come first: it dials only after every alert has been tried.
        self.chores: list[Chore] = [self._phone, self.sender, Inbox(core, modem)]
        self.chores += [NetworkCheck(core, modem), GnssCheck(core, modem, on_fix)]
        if core.settings.fleet.via == "gprs":
            self.chores.append(uplink := Uplink(core, modem, self.recovery, self._wants_to_call))
            core.gprs_get = uplink.get
        self._useful_at = core.now().mono
        core.signals.changed.connect(self._wake.set)

    async def run(self) -> None:
        await wait_for(self._core.restored, 2.0)
        try:
            while True:
                try:
                    await (self._serve() if self.modem.ready else self._start())
                except ModemError as error:
                    self.modem.distrust()
                    self._report_failure(error)
                    await self.recovery.escalate()
        finally:
            self.modem.close()

    async def _start(self) -> None:
        try:
            await self.modem.start()
        except Silent:
            raise
        except ModemError as error:  # it answers, but has no usable SIM yet
            self.recovery.succeeded()
            self._report_failure(error)
            if self._phone.due() <= self._core.now().mono:
                await self._phone.run()
            if not isinstance(error, PinError):
                await self._restart_if_useless()
            await asyncio.sleep(RETRY_S)
        else:
            self.recovery.succeeded()
            self._core.report("modem", None)

    def _wants_to_call(self) -> bool:
        return self._phone.busy or self._phone.due() <= self._core.now().mono

    def _report_failure(self, error: ModemError) -> None:
        self._core.has_network = False
        self._core.report("modem", str(error))

    async def _serve(self) -> None:
        self._follow_network()
        if await self._restart_if_useless():
            return
        self._wake.clear()
        now = self._core.now().mono
        dues = [chore.due() for chore in self.chores]
        for chore, due in zip(self.chores, dues, strict=True):
            if due <= now:
                await chore.run()
                return
        await wait_for(self._wake, min(dues) - now)

    def _follow_network(self) -> None:
        core, modem, status = self._core, self.modem, self.modem.status
        core.machine.subscriber = Subscriber(status.cell, modem.imsi, modem.imei)
        if status.registered:
            self._useful_at = core.now().mono
            if not core.has_network:
                log.info("modem: on the network (%s)", status.network)
                core.machine.outbox.hurry()
        core.has_network = status.registered
        core.report("network", None if status.registered else f"none ({status.network})")
        core.report("modem supply", status.supply_fault)

    async def _restart_if_useless(self) -> bool:
        """A modem that answers can still be stuck off the network, or unable to send."""
        now = self._core.now().mono
        patience_s = USELESS_S * (1 if self._core.machine.outbox.queued() else 6)
        stuck = (
            now - self._useful_at > patience_s or self.sender.failures >= FAILURES_BEFORE_RESTART
        )
        if not stuck or self._phone.busy:
            return False
        self._useful_at, self.sender.failures = now, 0
        await self.recovery.restart()
        return True
