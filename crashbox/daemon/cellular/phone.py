"""Makes the calls that the incident asks for, and takes calls back."""

import asyncio
import logging
import math
from dataclasses import dataclass

from crashbox.daemon.core import Core
from crashbox.devices.modem import voice
from crashbox.devices.modem.channel import Refused
from crashbox.devices.modem.driver import Modem
from crashbox.devices.modem.voice import CallState
from crashbox.emergency.lookup import emergency_number
from crashbox.incident import calls
from crashbox.incident.records import Call, Incident, Topic
from crashbox.waiting import in_thread

log = logging.getLogger(__name__)

POLL_S = 0.5
TEXTS_FIRST_S = 30.0
EMERGENCY_RING_S = 120.0  # a centre may queue its callers
ANY_NETWORK_NUMBER = "112"  # the one number that a modem can dial with no SIM or home network


@dataclass
class _Outgoing:
    incident: Incident
    call: Call
    dialled_at: float
    give_up_at: float


class Phone:
    def __init__(self, core: Core, modem: Modem) -> None:
        self._core = core
        self._modem = modem
        self._outgoing: _Outgoing | None = None
        self._polled_at = self._rest_until = -math.inf
        self._texts_first_until = math.inf
        self._lookup: tuple[str, asyncio.Task[str]] | None = None
        self.busy = False

    def due(self) -> float:
        if self.busy or self._modem.has_call_news:
            return self._polled_at + POLL_S
        return self._rest_until if self._next() else math.inf

    async def run(self) -> None:
        self._polled_at = self._core.now().mono
        if self.busy or self._modem.has_call_news:
            await self._attend()
        elif (wanted := self._next()) and not self._give_way():
            await self._dial(*wanted)
        self._core.commit()

    def _next(self) -> tuple[Incident, str] | None:
        """The next call, once its number is known."""
        core, registered = self._core, self._modem.status.registered
        wanted = calls.next_call(core.machine, core.now(), registered=registered)
        if wanted is None or wanted[1] != calls.EMERGENCY:
            return wanted
        number = self._emergency_number(wanted[0]) if registered else ANY_NETWORK_NUMBER
        return (wanted[0], number) if number else None

    def _give_way(self) -> bool:
        """Alerts that an outage held up go first, though they cannot keep a call waiting long."""
        now = self._core.now()
        text = self._core.machine.outbox.next(now)
        if self._modem.status.registered and text and text.topic is Topic.ALERT:
            self._texts_first_until = min(self._texts_first_until, now.mono + TEXTS_FIRST_S)
            if now.mono < self._texts_first_until:
                self._rest_until = now.mono + POLL_S
                return True
        self._texts_first_until = math.inf
        return False

    def _emergency_number(self, incident: Incident) -> str | None:
        if chosen := self._core.settings.calls.emergency_number:
            return chosen
        if self._lookup is None or self._lookup[0] != incident.id:
            fix = incident.latest.fix if incident.latest else None
            task = asyncio.create_task(in_thread(emergency_number, fix, self._modem.status.mcc))
            task.add_done_callback(lambda _: self._core.commit())
            self._lookup = incident.id, task
        task = self._lookup[1]
        if not task.done():
            return None
        return ANY_NETWORK_NUMBER if task.exception() else task.result()

    async def _dial(self, incident: Incident, number: str) -> None:
        now, settings = self._core.now().mono, self._core.settings.calls
        ring_s = settings.ring_s if number in settings.numbers else EMERGENCY_RING_S
        self._outgoing, self.busy = _Outgoing(incident, Call(number), now, now + ring_s), True
        log.warning("calling %s", number)
        try:
            await voice.dial(self._modem, number)
        except Refused as refusal:
            log.warning("the call to %s failed: %s", number, refusal)

    async def _attend(self) -> None:
        listed = await voice.current_call(self._modem)
        self.busy = listed is not None
        if listed is None or listed.state is CallState.INCOMING:
            self._note_outcome()
        if listed is None:
            return
        if listed.state is CallState.INCOMING:
            await self._take_or_refuse(listed.number)
        elif not self._is_wanted(listed.state):
            await voice.hang_up(self._modem)  # the next turn confirms it

    def _is_wanted(self, state: CallState) -> bool:
        outgoing, now = self._outgoing, self._core.now().mono
        if outgoing is None:  # answered earlier; only Cancel, or the end of a drill, ends it
            return bool(self._core.machine.followed)
        if state in (CallState.RINGING, CallState.ACTIVE) and outgoing.call.setup_s is None:
            outgoing.call.setup_s = round(now - outgoing.dialled_at, 2)
        if state is CallState.ACTIVE:
            outgoing.call.answered = True
            self._note_outcome()
            return outgoing.incident.followed
        return outgoing.incident.calling and now < outgoing.give_up_at

    def _note_outcome(self) -> None:
        outgoing, self._outgoing = self._outgoing, None
        if outgoing is None:
            return
        call, pause_s = outgoing.call, calls.NEXT_ROUND_S
        log.warning("%s %s", call.number, "answered" if call.answered else "did not answer")
        if call.answered or self._modem.status.registered:  # a try with no network uses no turn
            pause_s = calls.note_call(self._core.machine, outgoing.incident, call)
        self._rest_until = self._core.now().mono + (pause_s if outgoing.incident.calling else 0)

    async def _take_or_refuse(self, caller: str) -> None:
        if calls.may_call_back(self._core.machine, caller):
            log.warning("taking a call from %r", caller)
            await voice.answer(self._modem)
            calls.stop_calling(self._core.machine)
        else:
            await voice.hang_up(self._modem)
