"""What the people in the car see, hear and press. docs/owner.md explains it to them."""

import asyncio
import logging
from functools import partial
from typing import Any

from crashbox.daemon.core import Core
from crashbox.devices.panel import OFF, ON, Blinker, Button, Pattern, Pins
from crashbox.incident.records import SMS, Progress, State
from crashbox.waiting import in_thread

log = logging.getLogger(__name__)

LIGHTS: dict[str, Pattern] = {
    "armed": (0.05, 2.95),
    "fault": (0.1, 0.2, 0.1, 0.2, 0.1, 1.3),
    "sending": (0.1, 0.1),
    "sent": (0.5, 0.5),
    "delivered": (1.8, 0.2),
    "acknowledged": ON,
}
COUNTDOWN: Pattern = (0.3, 0.2)
CRASH_NEARBY: tuple[Pattern, float] = (1.0, 0.3), 3.9  # and for how long
REMINDER: tuple[Pattern, float] = (0.08, 0.12), 0.4

CANCEL_PRESS_S = (0.1, 10.0)
HOLD_S = 1.0


class Cabin:
    def __init__(self, core: Core, pins: Pins) -> None:
        self._core = core
        self._pins = pins
        self._led = self._help_led = self._buzzer = Blinker(None)
        self._chime, self._chime_until = OFF, 0.0
        core.signals.crash_nearby.connect(self._warn)
        core.signals.reminder.connect(lambda: self._sound(*REMINDER))

    async def start(self) -> None:
        opened = await in_thread(self._open)
        self._led, self._help_led = Blinker(opened["led"]), Blinker(opened["help_led"])
        self._buzzer = Blinker(opened["buzzer"])
        Button(opened["cancel_button"]).on_release(*CANCEL_PRESS_S, self._core.cancel)
        for kind in "sos", "fire":
            Button(opened[f"{kind}_button"]).on_hold(HOLD_S, partial(self._raise, kind))
        Button(opened["pair_button"]).on_hold(HOLD_S, self._core.signals.pairing.emit)
        if self._pins.library:
            log.info("panel: using %s", self._pins.library)
        self._core.signals.changed.connect(self._show)
        self._core.report("panel", self._pins.fault)
        self._show()

    def light(self) -> str:
        machine = self._core.machine
        if machine.state is State.DETECTED:
            return "sending"
        if not machine.followed:
            return "fault" if self._core.health.has_lasting_fault(self._core.now()) else "armed"
        incident = machine.followed[-1]
        if incident.acknowledged_by:
            return "acknowledged"
        progress = [message.progress for message in machine.outbox.about(incident, SMS)]
        if Progress.DELIVERED in progress:
            return "delivered"
        return "sent" if Progress.SENT in progress or not progress else "fault"

    def _open(self) -> dict[str, Any]:
        return self._pins.open_panel(self._core.settings.panel)

    def _raise(self, kind: str) -> None:
        log.warning("the %s button was pressed", kind)
        self._core.machine.raise_by_hand(kind, self._core.now())
        self._core.commit()

    def _warn(self, text: str) -> None:
        log.warning("crash nearby: %s", text)
        self._sound(*CRASH_NEARBY)

    def _sound(self, pattern: Pattern, seconds: float) -> None:
        self._chime, self._chime_until = pattern, self._core.now().mono + seconds
        self._show()
        asyncio.get_running_loop().call_later(seconds + 0.001, self._show)

    def _show(self) -> None:
        machine, now, light = self._core.machine, self._core.now(), self.light()
        self._led.play(LIGHTS[light])
        self._help_led.play(ON if light == "acknowledged" else OFF)
        counting = any(machine.countdown_left(incident, now) for incident in machine.followed)
        chime = self._chime if now.mono < self._chime_until else OFF
        self._buzzer.play(COUNTDOWN if counting else chime)
