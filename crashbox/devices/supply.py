"""The Pi's own under-voltage alarm."""

import contextlib
from pathlib import Path


def pi_under_voltage(root: Path = Path("/")) -> bool | None:
    """None on a machine that has no such alarm."""
    for monitor in root.glob("sys/class/hwmon/hwmon*"):
        with contextlib.suppress(OSError):
            if (monitor / "name").read_text().strip() == "rpi_volt":
                return (monitor / "in0_lcrit_alarm").read_text().strip() == "1"
    return None
