"""Keeps the latest fix at hand, and a recent one on disk."""

import asyncio
import logging

from crashbox.daemon.core import Core
from crashbox.position import Fix, Sighting
from crashbox.storage.journal import revive

log = logging.getLogger(__name__)

NOTE = "last_fix"
MOVED_M = 100.0
SAVE_WHILE_DRIVING_S = 300.0
SAVE_AT_A_STOP_S = 60.0  # the ignition, and with it the power, may go next
STOPPED_KMH = 3.0


class Locator:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._saved: Sighting | None = None
        self._has_fix = False

    async def restore(self) -> None:
        await self._core.restored.wait()
        stored = revive(Sighting, self._core.recall(NOTE))
        if stored:
            self._saved = self._saved or stored
            self._core.machine.recall_position(stored)

    async def stay_put(self) -> None:
        """A fixed station is always where its settings say."""
        station = self._core.settings.station
        while station.lat is not None and station.lon is not None:
            self._core.machine.on_sighting(
                Sighting(Fix(station.lat, station.lon), self._core.now())
            )
            await asyncio.sleep(1.0)

    def on_fix(self, fix: Fix) -> None:
        core = self._core
        if fix.utc is not None:
            core.time.learn(fix.utc)
        if not self._has_fix:
            self._has_fix = True
            log.info("gps: first fix")
        sighting = Sighting(fix, core.now())
        core.feed.publish((sighting.at.mono, fix))
        core.machine.on_sighting(sighting)
        if self._worth_saving(sighting):
            self.save()
        if core.machine.incidents:
            core.commit()

    def save(self) -> None:
        sighting = self._core.machine.sighting
        if sighting and sighting is not self._saved and not self._core.settings.station.name:
            self._saved = sighting
            self._core.note(NOTE, sighting)

    def _worth_saving(self, sighting: Sighting) -> bool:
        if self._saved is None:
            return True
        if sighting.fix.metres_to(self._saved.fix) < MOVED_M:
            return False
        age = sighting.at.since(self._saved.at)
        stopped = (sighting.fix.speed_kmh or 0.0) < STOPPED_KMH
        return age is None or age > (SAVE_AT_A_STOP_S if stopped else SAVE_WHILE_DRIVING_S)
