"""The journal on a thread of its own, so that a stalled disk stalls nothing else."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from crashbox.daemon.tasks import wait_for
from crashbox.storage.database import Row
from crashbox.storage.journal import Contents, Journal, note_row

RETRY_S = 15.0


class Store:
    def __init__(self, journal: Journal, on_fault: Callable[[str | None], None]) -> None:
        self._journal = journal
        self._on_fault = on_fault
        self._thread = ThreadPoolExecutor(1, "journal")
        self._waiting: dict[tuple[str, str], Row] = {}
        self._work = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()
        self.notes: dict[str, Any] = {}

    async def load(self) -> Contents:
        contents = await asyncio.get_running_loop().run_in_executor(
            self._thread, self._journal.load
        )
        self.notes = contents.notes | self.notes
        return contents

    def save(self, rows: list[Row]) -> None:
        if rows:
            self._waiting.update({row[:2]: row for row in rows})
            self._idle.clear()
            self._work.set()

    def note(self, key: str, value: object) -> None:
        self.notes[key] = value
        self.save([note_row(key, value)])

    async def flushed(self, within: float) -> None:
        """Waits for the disk, but never for long."""
        if not self._idle.is_set():
            await wait_for(self._idle, within)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            await loop.run_in_executor(self._thread, self._journal.keep_reserve)
        while True:
            self._on_fault(self._journal.fault)
            await wait_for(self._work, RETRY_S if self._journal.fault else None)
            self._work.clear()
            rows, self._waiting = list(self._waiting.values()), {}
            await loop.run_in_executor(self._thread, self._journal.save, rows)
            if not self._waiting:
                self._idle.set()

    def close(self) -> None:
        self._thread.shutdown(wait=False)
