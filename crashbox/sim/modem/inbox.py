"""Receiving SMS: the places on the SIM, read in PDU mode only."""

from crashbox.sim.modem.at import Cms, CmsError, Command, Failure, Handlers, Reply, fixed
from crashbox.sim.modem.board import Board, StoredText
from crashbox.sim.modem.console import Console
from crashbox.sim.modem.downlink import tpdu_length
from crashbox.sim.modem.radio import Radio
from crashbox.sim.modem.sim_card import SimCard

PLACES = range(1, 11)
ALL = 4
_NOTICE_FIELD = 1  # of `AT+CNMI`
_SILENT, _DIRECT = 0, 2


class Inbox:
    def __init__(self, board: Board, console: Console, sim: SimCard, radio: Radio) -> None:
        self._stored = board.card.inbox
        self._waiting = board.network.waiting
        self._console = console
        self._sim = sim
        self._radio = radio

    def handlers(self) -> Handlers:
        return {
            "+CMGL": self._list,
            "+CMGL=": self._list,
            "+CMGR=": self._read,
            "+CMGD=": self._delete,
            "+CPMS?": self._show_storage,
            "+CPMS=": self._select_storage,
            "+CPMS=?": fixed('+CPMS: ("SM"),("SM"),("SM")'),
        }

    def collect(self) -> None:
        """Takes what the network holds, for as long as there is room."""
        notice = self._console.settings.get("+CNMI", _NOTICE_FIELD)
        while self._waiting and self._radio.registered and self._sim.sms_ready:
            if notice == _DIRECT:
                pdu = self._waiting.popleft()
                self._console.say(f'+CMT: "",{tpdu_length(pdu)}', pdu)
                continue
            place = next((place for place in PLACES if place not in self._stored), None)
            if place is None:
                return
            self._stored[place] = StoredText(self._waiting.popleft())
            if notice != _SILENT:
                self._console.say(f'+CMTI: "SM",{place}')

    def _list(self, command: Command) -> Reply:
        self._require_pdu_mode()
        wanted = command.number(0, range(ALL + 1), default=0)
        return [
            line
            for place, text in sorted(self._stored.items())
            if wanted in (ALL, int(text.read))
            for line in _shown(f"+CMGL: {place},", text, command)
        ]

    def _read(self, command: Command) -> Reply:
        self._require_pdu_mode()
        text = self._stored.get(_place(command))
        return _shown("+CMGR: ", text, command) if text else None

    def _delete(self, command: Command) -> None:
        self._sim.require_sms()
        if scope := command.number(1, range(ALL + 1), default=0):
            places = [place for place, text in self._stored.items() if text.read or scope == ALL]
        else:
            places = [_place(command)]
        for place in places:
            self._stored.pop(place, None)
        self._console.after(0, self.collect)

    def _show_storage(self, _: Command) -> Reply:
        self._sim.require_sms()
        return ["+CPMS: " + ",".join([f'"SM",{len(self._stored)},{len(PLACES)}'] * 3)]

    def _select_storage(self, command: Command) -> Reply:
        self._sim.require_sms()
        if set(command.arguments) != {"SM"}:
            raise Failure
        return ["+CPMS: " + ",".join([f"{len(self._stored)},{len(PLACES)}"] * 3)]

    def _require_pdu_mode(self) -> None:
        self._sim.require_sms()
        if self._console.settings.get("+CMGF"):
            raise CmsError(Cms.OPERATION_NOT_SUPPORTED)


def _place(command: Command) -> int:
    if command.text(0) not in map(str, PLACES):
        raise CmsError(Cms.INVALID_MEMORY_INDEX)
    return int(command.text(0))


def _shown(prefix: str, text: StoredText, command: Command) -> list[str]:
    """Showing a message marks it as read, unless the command's second argument is 1."""
    lines = [f'{prefix}{text.read:d},"",{tpdu_length(text.pdu)}', text.pdu]
    text.read |= not command.number(1, range(2), default=0)
    return lines
