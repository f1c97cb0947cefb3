"""Marked test alerts through the real journal, outbox and modem, with their timings."""

import asyncio
from collections.abc import AsyncGenerator

from crashbox.clock import Moment
from crashbox.daemon.control import Json
from crashbox.daemon.core import Core
from crashbox.incident.phrases import is_fresh
from crashbox.incident.records import SMS, Incident, Message, Progress

STEP_S = 0.1
LONGEST_WAIT_S = 3600.0


async def drill(core: Core, request: Json) -> AsyncGenerator[Json, None]:
    """One test alert. The only reply lists a row for each contact."""
    machine = core.machine
    if machine.followed:
        yield {"refused": "an incident or another drill is open; press Cancel to end it"}
        return
    incident = machine.raise_by_hand("drill", core.now())
    incident.calling &= bool(request.get("call"))
    messages = machine.outbox.about(incident, SMS)
    deadline = core.now().mono + min(float(request.get("wait_s", 60)), LONGEST_WAIT_S)
    try:
        core.commit()
        while _goes_on(core, incident, messages) and core.now().mono < deadline:
            await asyncio.sleep(STEP_S)
        rows = [_row(incident, message) for message in messages]
    finally:
        machine.close(incident)
        core.commit()
    yield {"rows": rows}


def _goes_on(core: Core, incident: Incident, messages: list[Message]) -> bool:
    """A real incident ends the drill at once."""
    pending = any(m.progress in (Progress.QUEUED, Progress.SENT) for m in messages)
    return core.machine.followed == [incident] and (pending or incident.calling)


def _row(incident: Incident, message: Message) -> Json:
    def after(moment: Moment | None) -> float | None:
        return None if moment is None else round(moment.mono - incident.at.mono, 2)

    fix = incident.site.fix if incident.site and is_fresh(incident.site, incident.at) else None
    setups = [call.setup_s for call in incident.calls if call.setup_s is not None]
    return {
        "to": message.to,
        "progress": message.progress,
        "send_s": after(message.sent_at),
        "delivery_s": after(message.delivered_at),
        "call_setup_s": setups[0] if setups else None,
        "satellites": fix and fix.satellites,
        "hdop": fix and fix.hdop,
        "error": message.error,
    }
