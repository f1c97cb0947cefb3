"""The modem's routine: its network and supply, and its own satellite receiver."""

import math
from collections.abc import Callable

from crashbox.daemon.core import Core
from crashbox.devices.modem.channel import Refused
from crashbox.devices.modem.driver import Modem
from crashbox.devices.modem.gnss import read_fix
from crashbox.position import Fix

IDLE_POLL_S = 30.0
SEARCHING_POLL_S = 5.0
GNSS_POLL_S = 1.0


class NetworkCheck:
    def __init__(self, core: Core, modem: Modem) -> None:
        self._core = core
        self._modem = modem
        self._polled_at = core.now().mono

    def due(self) -> float:
        status = self._modem.status
        is_awaited = not status.registered and self._core.machine.outbox.queued()
        return self._polled_at + (SEARCHING_POLL_S if is_awaited else IDLE_POLL_S)

    async def run(self) -> None:
        self._polled_at = self._core.now().mono
        await self._modem.refresh()


class GnssCheck:
    def __init__(self, core: Core, modem: Modem, on_fix: Callable[[Fix], None]) -> None:
        self._core = core
        self._modem = modem
        self._on_fix = on_fix
        self._due = -math.inf if core.settings.gps.in_modem else math.inf

    def due(self) -> float:
        return self._due

    async def run(self) -> None:
        self._due = self._core.now().mono + GNSS_POLL_S
        try:
            fix = await read_fix(self._modem)
        except Refused:
            self._due += IDLE_POLL_S
            self._core.report("gps", "the modem has no receiver of its own")
            return
        self._core.report("gps", None)
        if fix:
            self._on_fix(fix)
