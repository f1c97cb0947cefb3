"""`crashbox`, which on SIGUSR1 prints the processor time spent inside the emulated I2C bus."""

import os
import signal
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as crashbox does before it imports numpy


def main() -> None:
    from crashbox.cli import main as crashbox
    from crashbox.sim.i2c import I2cBus

    transfer, spent = I2cBus.i2c_rdwr, 0.0

    def metered(*arguments: object) -> None:
        nonlocal spent
        started = time.thread_time()
        transfer(*arguments)
        spent += time.thread_time() - started

    I2cBus.i2c_rdwr = metered
    signal.signal(signal.SIGUSR1, lambda *_: os.write(2, f"emulator_s={spent}\n".encode()))
    crashbox()


if __name__ == "__main__":
    main()
