"""What the modem says about itself and its network."""

import re
from dataclasses import dataclass

GOOD_SUPPLY_V = (3.5, 4.3)  # outside this it warns, and 0.1 V further it switches itself off

# The unsolicited form lacks the first number. A one-digit second field can only be the status.
_REGISTRATION = re.compile(r"\+CREG: *(?:\d, *)?(\d\d?)(?:,|$)")
_SIGNAL = re.compile(r"\+CSQ: *(\d+)")
_SUPPLY = re.compile(r"\+CBC: *(?:\d+,\d+,)?(\d+(?:\.\d+)?)")
_REGISTERED = {1: "home", 5: "roaming"}
_UNREGISTERED = {0: "not searching", 2: "searching", 3: "denied"}
_BEST_RSSI = 31


@dataclass
class ModemStatus:
    model: str = ""
    network: str = "unknown"
    registered: bool = False
    signal_dbm: int | None = None
    supply_v: float | None = None
    stray_lines: int = 0

    def take(self, line: str) -> bool:
        """Learns from a reply or an unsolicited line, and says whether it knew the line."""
        if found := _REGISTRATION.match(line):
            self.registered = int(found[1]) in _REGISTERED
            self.network = (_REGISTERED | _UNREGISTERED).get(int(found[1]), "unknown")
        elif found := _SIGNAL.match(line):
            self.signal_dbm = 2 * int(found[1]) - 114 if int(found[1]) <= _BEST_RSSI else None
        elif found := _SUPPLY.match(line):
            self.supply_v = float(found[1]) if "." in found[1] else int(found[1]) / 1000
        return found is not None
