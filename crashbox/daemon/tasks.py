"""Supervision of the daemon's tasks."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)

LONGEST_PAUSE_S = 30.0


async def keep_running(name: str, job: Callable[[], Awaitable[None]]) -> None:
    """Starts a job again after any error: a bug in one part must not take down the others."""
    pause = 1.0
    while True:
        try:
            return await job()
        except Exception:
            log.exception("%s failed; starting it again in %.0f s", name, pause)
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE_S)
