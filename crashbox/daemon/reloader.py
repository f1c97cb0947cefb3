"""Takes new settings on SIGHUP, with no gap in detection."""

import asyncio
import logging
from functools import partial

from crashbox.daemon.core import Core
from crashbox.daemon.setup import BROKEN_SETTINGS, Setup, read_setup
from crashbox.detection.detector import Detector
from crashbox.errors import InputError
from crashbox.waiting import in_thread

log = logging.getLogger(__name__)

RELOADABLE = (
    "contacts",
    "vehicle",
    "detection",
    "alert",
    "calls",
    "commands",
    "health",
    "reminders",
    "recorder",
)


class Reloader:
    def __init__(self, core: Core, setup: Setup, detector: Detector) -> None:
        self._core = core
        self._setup = setup
        self._detector = detector
        self.asked = asyncio.Event()

    async def run(self) -> None:
        while source := self._setup.source:
            await in_thread(self._setup.keep_as_last_good)
            await self.asked.wait()
            self.asked.clear()
            try:
                self._setup = await in_thread(partial(read_setup, source, test=self._setup.test))
            except InputError as error:
                log.error("%s", error)
                self._core.report("settings", BROKEN_SETTINGS)
            else:
                self._apply()

    def _apply(self) -> None:
        new, machine = self._setup.settings, self._core.machine
        changes = {section: getattr(new, section) for section in RELOADABLE}
        machine.settings = machine.settings.model_copy(update=changes)
        self._detector.retune(new.detection)
        self._core.report("settings", None)
        log.info("settings reloaded")
        if pending := [name for name, value in new if value != getattr(machine.settings, name)]:
            log.warning("the changes to %s take effect at the next restart", ", ".join(pending))
