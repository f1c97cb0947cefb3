"""Drains the sensor's FIFO on a thread that does nothing else."""

import asyncio
import threading
from collections.abc import Callable

from crashbox.detection.samples import Samples
from crashbox.devices.mpu6050.driver import Mpu6050


async def sample(
    sensor: Mpu6050, deliver: Callable[[Samples | None], None], *, threaded: bool
) -> None:
    """Calls `deliver` on the loop after every poll, until cancelled."""
    try:
        await (_on_thread if threaded else _on_loop)(sensor, deliver)
    finally:
        sensor.close()


async def _on_thread(sensor: Mpu6050, deliver: Callable[[Samples | None], None]) -> None:
    loop = asyncio.get_running_loop()
    failure: asyncio.Future[None] = loop.create_future()
    stop = threading.Event()

    def drain() -> None:
        try:
            due = loop.time()
            while not stop.wait(due - loop.time()):
                started = loop.time()
                loop.call_soon_threadsafe(deliver, sensor.read())
                due = started + sensor.poll_s
        except Exception as error:  # noqa: BLE001  (raised again on the loop)
            loop.call_soon_threadsafe(failure.set_exception, error)

    thread = threading.Thread(target=drain, name="sampler", daemon=True)
    thread.start()
    try:
        await failure
    finally:
        stop.set()
        thread.join(2.0)


async def _on_loop(sensor: Mpu6050, deliver: Callable[[Samples | None], None]) -> None:
    loop = asyncio.get_running_loop()
    while True:
        started = loop.time()
        deliver(sensor.read())
        await asyncio.sleep(max(started + sensor.poll_s - loop.time(), 0.001))
