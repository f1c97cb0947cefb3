"""What the people in the car see, hear and press."""

import asyncio
import logging
from typing import Any

from crashbox.daemon.core import Core
from crashbox.devices.panel import OFF, ON, Blinker, Button, Pattern, Pins
from crashbox.incident.records import State

log = logging.getLogger(__name__)

ARMED: Pattern = (0.05, 2.95)
FAULT: Pattern = (0.1, 0.2, 0.1, 0.2, 0.1, 1.3)
SENDING: Pattern = (0.1, 0.1)
SENT: Pattern = ON
COUNTDOWN: Pattern = (0.3, 0.2)

CANCEL_PRESS_S = (0.1, 10.0)


class Cabin:
    def __init__(self, core: Core, pins: Pins) -> None:
        self._core = core
        self._pins = pins

    async def start(self) -> None:
        loop = asyncio.get_running_loop()
        led, buzzer, cancel = await loop.run_in_executor(None, self._open)
        self._led, self._buzzer = Blinker(led), Blinker(buzzer)
        Button(cancel).on_release(*CANCEL_PRESS_S, self._cancel)
        if self._pins.library:
            log.info("panel: using %s", self._pins.library)
        self._core.subscribe(self._show)
        self._core.report("panel", self._pins.fault)
        self._show()

    def _open(self) -> tuple[Any, ...]:
        pins, panel = self._pins, self._core.settings.panel
        return pins.output(panel.led), pins.output(panel.buzzer), pins.button(panel.cancel_button)

    def _cancel(self) -> None:
        if self._core.machine.cancel(self._core.time.now()):
            log.warning("cancelled with the button")
            self._core.commit()

    def _show(self) -> None:
        machine = self._core.machine
        idle = FAULT if self._core.health.faults else ARMED
        self._led.play({State.DETECTED: SENDING, State.SENT: SENT}.get(machine.state, idle))
        self._buzzer.play(COUNTDOWN if machine.counting_down(self._core.time.now()) else OFF)
