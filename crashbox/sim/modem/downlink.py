"""The PDUs that only a network makes: SMS-DELIVER and SMS-STATUS-REPORT."""

from datetime import UTC, datetime

from crashbox.formats import gsm7, pdu

_NO_SMSC = "00"
_DELIVER, _STATUS_REPORT = 0x04, 0x06  # each with "no more messages waiting"
_HAS_HEADER = 0x40


def deliver(sender: str, text: str, sent_utc: float, concat_ref: int) -> list[str]:
    """The user data is the same in both directions, so it is lifted from an SMS-SUBMIT."""
    placeholder = "0"
    parts = pdu.encode_submit(placeholder, text, concat_ref=concat_ref)
    flags = _DELIVER | (_HAS_HEADER if len(parts) > 1 else 0)
    head = f"{_NO_SMSC}{flags:02X}{_address(sender)}"
    tails = [part.hex.partition(_address(placeholder))[2] for part in parts]
    # A tail is two octets of protocol and coding, then the user data.
    return [head + tail[:4] + _time_stamp(sent_utc) + tail[4:] for tail in tails]


def status_report(recipient: str, reference: int, status: int, utc: float) -> str:
    head = f"{_NO_SMSC}{_STATUS_REPORT:02X}{reference:02X}{_address(recipient)}"
    return f"{head}{_time_stamp(utc) * 2}{status:02X}"


def tpdu_length(digits: str) -> int:
    """The length as AT commands give it: octets without the SMSC field."""
    return len(digits) // 2 - 1 - int(digits[:2], 16)


def _address(party: str) -> str:
    digits = party.removeprefix("+")
    if digits.isdecimal():
        return f"{len(digits):02X}{'91' if party.startswith('+') else '81'}{_swapped(digits)}"
    septets = gsm7.encode(party)
    half_octets = (len(septets) * 7 + 3) // 4
    return f"{half_octets:02X}D0{gsm7.pack(septets).hex().upper()}"


def _time_stamp(utc: float) -> str:
    return _swapped(f"{datetime.fromtimestamp(utc, UTC):%y%m%d%H%M%S}00")


def _swapped(digits: str) -> str:
    return "".join(high + low for low, high in zip(digits[::2], digits[1::2] + "F", strict=False))
