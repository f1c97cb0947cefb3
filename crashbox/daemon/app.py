"""The daemon: every part, wired together and kept running."""

import asyncio
import logging
import signal
from collections.abc import AsyncGenerator, Awaitable, Callable
from functools import partial

from crashbox.config.calibration import Calibration
from crashbox.config.settings import Settings
from crashbox.daemon import control, systemd
from crashbox.daemon.cabin import Cabin
from crashbox.daemon.core import Core
from crashbox.daemon.courier import Courier
from crashbox.daemon.host import Host
from crashbox.daemon.locator import Locator
from crashbox.daemon.status import snapshot
from crashbox.daemon.tasks import keep_running, wait_for
from crashbox.daemon.watch import Watch
from crashbox.devices.gps import Gps
from crashbox.devices.panel import Pins

log = logging.getLogger(__name__)

Job = Callable[[], Awaitable[None]]


class Daemon:
    """Make it inside a running loop. With `test`, every text starts with TEST."""

    def __init__(
        self, settings: Settings, calibration: Calibration, host: Host, *, test: bool = False
    ) -> None:
        self.core = Core(settings, host, test=test)
        self.watch = Watch(self.core, host, calibration)
        self.courier = Courier(self.core)
        self._locator = Locator(self.core)
        self._pins = Pins(host.pin_factory)
        self._stopping = asyncio.Event()

    def obey_signals(self) -> None:
        loop = asyncio.get_running_loop()
        for number in signal.SIGTERM, signal.SIGINT:
            loop.add_signal_handler(number, self.stop)

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        """Runs until `stop`. Cancelling it is a power cut: nothing more is stored."""
        tasks = [asyncio.create_task(keep_running(*job)) for job in self._jobs().items()]
        try:
            await self._stopping.wait()
            systemd.notify("STOPPING=1")
            await self.courier.finish(within=3.0)
            self._locator.save()
            await self.core.store.flushed(3.0)
            log.info("stopped")
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._pins.close()
            self.core.store.close()

    def _jobs(self) -> dict[str, Job]:
        core = self.core
        gps = Gps(core.settings.gps, self._locator.on_fix, partial(core.report, "gps"))
        commands: dict[str, control.Handler] = {"status": self._status, "feed": core.feed.serve}
        return {
            "sensor": self.watch.run,
            "journal": core.keep_journal,
            "timers": core.keep_time,
            "last fix": self._locator.restore,
            "gps": gps.run,
            "modem": self.courier.run,
            "panel": self._once_armed(Cabin(core, self._pins).start),
            "control socket": partial(control.serve, core.settings.state_dir, commands),
        }

    async def _status(self, _request: control.Json) -> AsyncGenerator[control.Json, None]:
        yield snapshot(self.core, self.watch, self.courier.modem.status)

    def _once_armed(self, job: Job) -> Job:
        """Holds back a part that is slow to start, so that detection starts first."""

        async def later() -> None:
            await wait_for(self.watch.armed, 1.0)
            await job()

        return later
