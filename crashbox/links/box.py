"""All that a link may know of the box, and the loop that empties its part of the outbox."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from crashbox.clock import Moment
from crashbox.config.settings import Settings
from crashbox.incident.health import Health
from crashbox.incident.machine import Machine
from crashbox.incident.records import Message
from crashbox.signals import Signals
from crashbox.waiting import wait_for

log = logging.getLogger(__name__)

IDLE_S = 3600.0


class Box(Protocol):
    machine: Machine
    health: Health
    signals: Signals
    restored: asyncio.Event  # set once the journal has been read
    has_network: bool  # the modem can send a text now
    gprs_get: Callable[[str], Awaitable[int]] | None  # an HTTP GET through the modem

    @property
    def settings(self) -> Settings: ...

    def now(self) -> Moment: ...

    def commit(self) -> None:
        """To be called after telling the machine anything."""

    def cancel(self) -> None:
        """Does what the Cancel button does."""

    def report(self, part: str, fault: str | None) -> None:
        """Shows a fault in the status and on the light, or with None clears it."""

    def note(self, key: str, value: object) -> None:
        """Keeps a small JSON value in the journal."""

    def recall(self, key: str) -> object: ...

    async def flushed(self, within: float) -> None:
        """Waits until all that was noted or committed is on disk, but no longer than this."""


class LinkError(Exception):
    """It did not get through, and will be tried again."""


@contextmanager
def watching(box: Box) -> Iterator[asyncio.Event]:
    """An event that is set whenever anything in the box has changed."""
    changed = asyncio.Event()
    with box.signals.changed.connected(changed.set):
        yield changed


async def drain(box: Box, channel: str, send: Callable[[Message], Awaitable[None]]) -> None:
    """Sends the channel's entries as they fall due, without end."""
    outbox = box.machine.outbox
    with watching(box) as changed:
        while True:
            changed.clear()
            if (message := outbox.next(box.now(), channel)) is None:
                await wait_for(changed, min(outbox.next_due(channel) - box.now().mono, IDLE_S))
                continue
            message.in_doubt = True
            try:
                await send(message)
            except LinkError as error:
                if str(error) != message.error:
                    log.warning("%s: %s failed: %s; will retry", channel, message.topic, error)
                outbox.failed(message, str(error), box.now())
            else:
                box.machine.on_sent(message, box.now())
                outbox.hurry(channel)
            box.commit()
