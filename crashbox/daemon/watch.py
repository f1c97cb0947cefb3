"""From the sensor, through the detector, to the state machine."""

import asyncio
import logging
from functools import partial

from crashbox.config.calibration import Calibration
from crashbox.daemon import systemd
from crashbox.daemon.core import Core
from crashbox.daemon.gravity_check import GravityCheck
from crashbox.daemon.host import Host
from crashbox.daemon.recorder import Recorder
from crashbox.daemon.sampler import sample
from crashbox.detection.detector import Detector
from crashbox.detection.events import Event
from crashbox.detection.samples import Samples
from crashbox.devices.mpu6050.driver import Mpu6050

log = logging.getLogger(__name__)

OUTAGE_S = 0.2


class Watch:
    def __init__(self, core: Core, host: Host, calibration: Calibration) -> None:
        self._core = core
        self._host = host
        settings = core.settings
        self.sensor = Mpu6050(
            partial(host.open_bus, settings.sensor.bus), settings.sensor, host.clock
        )
        self.detector = Detector(settings.detection, calibration, settings.sensor.rate_hz)
        self.recorder = Recorder(core, calibration)
        self._gravity = GravityCheck()
        self.armed = asyncio.Event()
        self.samples = 0
        self._last_block = host.clock.monotonic()
        self.flowing = False
        self._unfinished_t: float | None = None
        self._watchdog_s = systemd.watchdog_interval_s()
        self._watchdog_due = 0.0

    async def run(self) -> None:
        await sample(self.sensor, self._on_poll, threaded=self._host.threads)

    async def stand_by(self) -> None:
        """In place of `run`, at a fixed station, which has no sensor."""
        while True:
            self._alive(self._host.clock.monotonic())
            await asyncio.sleep(1.0)

    def _on_poll(self, block: Samples | None) -> None:
        now = self._host.clock.monotonic()
        if block is not None:
            self._core.feed.publish(block)
            self._judge(self.detector.feed(block))
            self._gravity.take(block)
            self.samples += len(block)
            self._alive(now)
        elif now - self._last_block > OUTAGE_S:
            if self.flowing:  # the crash itself may have torn the sensor off: judge what came
                self._judge(self.detector.flush())
            self.flowing = False
            self._core.report("sensor", self.sensor.fault or "no samples")

    def _judge(self, events: list[Event]) -> None:
        core = self._core
        for event in events:
            core.machine.on_event(event, core.time.at(event.t), core.now())
            core.commit()
            self.recorder.on_event(event)
            if event.t == self._unfinished_t:
                log.info("%s: the whole pulse came to %.1f km/h", event.kind, event.delta_v_kmh)
            else:
                level = logging.WARNING if event.serious else logging.INFO
                log.log(level, "%s: %s", event.kind, event.reason)
            self._unfinished_t = None if event.final else event.t

    def _alive(self, now: float) -> None:
        self._last_block = now
        self.flowing = True
        self._core.report("sensor", self._gravity.fault)
        if not self.armed.is_set():
            self.armed.set()
            systemd.notify("READY=1")
            how = f"armed at {self.sensor.rate_hz:g} Hz" if self.samples else "a fixed station"
            log.info("state: %s (%s)", self._core.machine.state, how)
        if now >= self._watchdog_due:
            self._watchdog_due = now + self._watchdog_s
            systemd.notify("WATCHDOG=1")
