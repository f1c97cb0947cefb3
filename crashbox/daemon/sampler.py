"""Drains the sensor's FIFO on a thread that does nothing else."""

import asyncio
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator

from crashbox.detection.samples import Samples
from crashbox.devices.mpu6050.driver import Mpu6050

Deliver = Callable[[Samples | None], None]

HELD_S = 0.2  # calm samples are passed on in batches, since waking the loop is the main cost


def shorten_pauses() -> None:
    """Tunes the whole process so that no other work keeps the thread from the FIFO for long."""
    sys.setswitchinterval(0.0005)  # it waits this long for Python's lock after every transfer
    gc.freeze()  # a collection would otherwise walk all that was imported
    gc.set_threshold(2000)


async def sample(sensor: Mpu6050, deliver: Deliver, *, threaded: bool) -> None:
    """Calls `deliver` on the loop with each block, or None for an empty poll, until cancelled."""
    try:
        if threaded:
            await _on_thread(sensor, deliver)
        else:
            for pause_s in _polls(sensor, deliver, asyncio.get_running_loop().time):
                await asyncio.sleep(pause_s)
    finally:
        sensor.close()


def _polls(sensor: Mpu6050, deliver: Deliver, now: Callable[[], float]) -> Iterator[float]:
    """Polls once for each pause that it yields."""
    held: list[Samples] = []
    hold_until = 0.0
    while True:
        started = now()
        if (block := sensor.read()) is not None:
            held.append(block)
        if held and (block is None or sensor.is_lively or started >= hold_until):
            deliver(Samples.join(held))
            held, hold_until = [], started + HELD_S
        if block is None:
            deliver(None)
        yield max(started + sensor.poll_s - now(), 0.001)


async def _on_thread(sensor: Mpu6050, deliver: Deliver) -> None:
    loop = asyncio.get_running_loop()
    failure: asyncio.Future[None] = loop.create_future()
    stop = threading.Event()

    def hand_over(block: Samples | None) -> None:
        loop.call_soon_threadsafe(deliver, block)

    def drain() -> None:
        try:
            for pause_s in _polls(sensor, hand_over, time.monotonic):
                time.sleep(pause_s)
                if stop.is_set():
                    return
        except Exception as error:  # noqa: BLE001  (raised again on the loop)
            loop.call_soon_threadsafe(failure.set_exception, error)

    thread = threading.Thread(target=drain, name="sampler", daemon=True)
    thread.start()
    try:
        await failure
    finally:
        stop.set()
        thread.join(2.0)
