"""Dated reminders: a beep at each start, and one text."""

import asyncio
from datetime import UTC, datetime, timedelta

from crashbox.daemon.core import Core
from crashbox.incident import phrases
from crashbox.incident.records import Topic

NOTE = "reminded"
FIRST_LOOK_S = 3.0
LOOK_S = 60.0


async def keep_reminding(core: Core) -> None:
    """An unsure clock runs behind, so a reminder can come late but never early."""
    await core.restored.wait()
    await asyncio.sleep(FIRST_LOOK_S)
    beeped = False
    while True:
        today = datetime.fromtimestamp(core.now().utc, UTC).date()
        due = [
            f"{reminder.text}: {reminder.date}"
            for reminder in core.settings.reminders
            if today + timedelta(reminder.days_before) >= reminder.date
        ]
        if due and not beeped:
            beeped = True
            core.signals.reminder.emit()
        _text_once(core, due)
        await asyncio.sleep(LOOK_S)


def _text_once(core: Core, due: list[str]) -> None:
    stored = core.recall(NOTE)
    told = stored if isinstance(stored, list) else []
    new = [line for line in due if line not in told]
    if new and (owner := core.settings.owner):
        for line in new:
            text = phrases.fit("REMINDER", phrases.vehicle(core.settings), line)
            core.machine.say(Topic.NOTICE, owner, text, core.now())
        core.note(NOTE, (told + new)[-100:])
        core.commit()
