"""Tells the owner when the box is broken, and now and then that it is not."""

import asyncio
from pathlib import Path

from crashbox.daemon.core import Core
from crashbox.devices.modem.status import ModemStatus
from crashbox.devices.supply import pi_under_voltage
from crashbox.incident.health import DAY_S, has_passed
from crashbox.incident.records import Topic
from crashbox.incident.reports import Report

ROUND_S = 10.0
TOLD_NOTE = "told"
STILL_ARMED = "still armed"


async def keep_owner_informed(core: Core, modem: ModemStatus, root: Path) -> None:
    await core.restored.wait()
    while True:
        await asyncio.sleep(ROUND_S)
        core.report("supply", "the Pi is under voltage" if pi_under_voltage(root) else None)
        _tell(core, modem)


def _tell(core: Core, modem: ModemStatus) -> None:
    now, days = core.now(), core.settings.health.still_armed_days
    stored = core.recall(TOLD_NOTE)
    told: dict[str, float] = stored if isinstance(stored, dict) else {}
    report = Report(core.machine, core.health, now, modem.signal_dbm, modem.supply_v)
    if core.settings.health.fault_texts and (parts := core.health.untold(told, now)):
        text = report.faults(parts)
    elif days and not core.health.faults and has_passed(days * DAY_S, told.get(STILL_ARMED), now):
        parts, text = [STILL_ARMED], report.still_armed()
    else:
        return
    core.note(TOLD_NOTE, told | dict.fromkeys(parts, now.utc))
    if owner := core.settings.owner:
        core.machine.say(Topic.NOTICE, owner, text, now)
        core.commit()
