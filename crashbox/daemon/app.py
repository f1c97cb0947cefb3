"""The daemon: every part, wired together and kept running."""

import asyncio
import logging
import signal
from collections.abc import AsyncGenerator, Awaitable, Callable
from functools import partial

from crashbox import links
from crashbox.daemon import control, systemd
from crashbox.daemon.cabin import Cabin
from crashbox.daemon.cellular.courier import Courier
from crashbox.daemon.core import Core
from crashbox.daemon.drill import drill
from crashbox.daemon.host import Host
from crashbox.daemon.locator import Locator
from crashbox.daemon.setup import Setup, read_setup
from crashbox.daemon.status import snapshot
from crashbox.daemon.tasks import keep_running
from crashbox.daemon.warden import keep_owner_informed
from crashbox.daemon.watch import Watch
from crashbox.devices.gps import Gps
from crashbox.devices.panel import Pins
from crashbox.errors import InputError
from crashbox.waiting import in_thread, wait_for

log = logging.getLogger(__name__)

Job = Callable[[], Awaitable[None]]

RELOADABLE = ("contacts", "vehicle", "detection", "alert", "calls", "commands", "health")


class Daemon:
    """Make it inside a running loop."""

    def __init__(self, setup: Setup, host: Host) -> None:
        self._setup, self._host = setup, host
        self._pins = Pins(host.pin_factory)
        self._stopping, self._hangup = asyncio.Event(), asyncio.Event()
        self.core = core = Core(
            setup.settings, host, links.channels(setup.settings), test=setup.test
        )
        self.watch = Watch(core, host, setup.calibration)
        self.cabin = Cabin(core, self._pins)
        self._locator = Locator(core)
        self.courier = Courier(core, self._locator.on_fix)
        for part, fault in setup.faults.items():
            core.report(part, fault)

    def obey_signals(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, self.reload)
        for number in signal.SIGTERM, signal.SIGINT:
            loop.add_signal_handler(number, self.stop)

    def reload(self) -> None:
        self._hangup.set()

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        """Runs until `stop`. Cancelling it is a power cut: nothing more is stored."""
        tasks = [asyncio.create_task(keep_running(*job)) for job in self._jobs().items()]
        try:
            await self._stopping.wait()
            systemd.notify("STOPPING=1")
            await self.courier.sender.finish(within=3.0)
            self._locator.save()
            await self.core.flushed(3.0)
            log.info("stopped")
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._pins.close()

    def _jobs(self) -> dict[str, Job]:
        core, modem = self.core, self.courier.modem.status
        commands: dict[str, control.Handler] = {
            "status": self._status,
            "feed": core.feed.serve,
            "drill": partial(drill, core),
        }
        jobs: dict[str, Job] = {
            "sensor": self.watch.run,
            "recorder": self.watch.recorder.run,
            "journal": core.keep_journal,
            "timers": core.keep_time,
            "last fix": self._locator.restore,
            "modem": self.courier.run,
            "control socket": partial(control.serve, core.settings.state_dir, commands),
            "warden": partial(keep_owner_informed, core, modem, self._host.root),
            "pins": self._once_armed(self._open_pins),
            "settings": self._once_armed(self._follow_settings),
        }
        if not core.settings.gps.in_modem:
            gps = Gps(core.settings.gps, self._locator.on_fix, partial(core.report, "gps"))
            jobs["gps"] = gps.run
        for name in links.enabled(core.settings):
            jobs[name] = self._once_armed(partial(links.run, name, core))
        return jobs

    def _once_armed(self, job: Job) -> Job:
        """Holds back a part that is slow to start, so that detection starts first."""

        async def later() -> None:
            await wait_for(self.watch.armed, 1.0)
            await job()

        return later

    async def _open_pins(self) -> None:
        modem, recovery = self.core.settings.modem, self.courier.recovery
        active_low = partial(self._pins.output, active_high=False)
        recovery.reset_pin = await in_thread(active_low, modem.reset_pin)
        recovery.power_key = await in_thread(active_low, modem.power_key_pin)
        await self.cabin.start()

    async def _follow_settings(self) -> None:
        while source := self._setup.source:
            await in_thread(self._setup.keep_as_last_good)
            await self._hangup.wait()
            self._hangup.clear()
            try:
                self._setup = await in_thread(partial(read_setup, source, test=self._setup.test))
            except InputError as error:
                log.error("%s", error)
                self.core.report("settings", "the file is broken; running on the last good one")
            else:
                self._apply_settings()

    def _apply_settings(self) -> None:
        new, machine = self._setup.settings, self.core.machine
        changes = {section: getattr(new, section) for section in RELOADABLE}
        machine.settings = machine.settings.model_copy(update=changes)
        self.watch.detector.retune(new.detection)
        self.core.report("settings", None)
        log.info("settings reloaded")
        if pending := [name for name, value in new if value != getattr(machine.settings, name)]:
            log.warning("the changes to %s take effect at the next restart", ", ".join(pending))

    async def _status(self, _request: control.Json) -> AsyncGenerator[control.Json, None]:
        yield snapshot(self.core, self.watch, self.courier.modem.status)
