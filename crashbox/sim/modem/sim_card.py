"""The SIM: slow to start, perhaps locked, perhaps missing."""

from collections.abc import Callable

from crashbox.sim.modem.at import Cme, CmeError, Cms, CmsError, Command, Handlers, Reply
from crashbox.sim.modem.board import PIN_TRIES, PUK_TRIES, Board
from crashbox.sim.modem.console import Console

SIM_BUSY_S = 2.0
SMS_NOT_READY_S = 6.0
_WANTED = {None: "READY", Cme.SIM_PIN_REQUIRED: "SIM PIN", Cme.SIM_PUK_REQUIRED: "SIM PUK"}


class SimCard:
    def __init__(self, board: Board, console: Console, on_ready: Callable[[], None]) -> None:
        self._board = board
        self._card = board.card
        self._console = console
        self._on_ready = on_ready
        self._busy = True
        self._locked = board.card.pin is not None
        self.sms_ready = False

    def handlers(self) -> Handlers:
        handlers: Handlers = {"+CPIN?": self._state, "+CPIN=": self._unlock, "+CIMI": self._imsi}
        if not self._board.model.lte:
            handlers["+SPIC"] = self._tries_left
        return handlers

    def start(self) -> None:
        self._console.after(SIM_BUSY_S, self._announce)

    def skip_start(self) -> None:
        self._busy = False
        self.sms_ready = not self._locked

    @property
    def obstacle(self) -> Cme | None:
        """Why the card cannot be used, if it cannot."""
        if self._board.faults.no_sim:
            return Cme.SIM_NOT_INSERTED
        if self._busy:
            return Cme.SIM_BUSY
        if self._card.puk_tries == 0:
            return Cme.SIM_FAILURE
        if self._card.pin_tries == 0:
            return Cme.SIM_PUK_REQUIRED
        return Cme.SIM_PIN_REQUIRED if self._locked else None

    def require_sms(self) -> None:
        if self.obstacle:
            raise CmsError(Cms[self.obstacle.name])
        if not self.sms_ready:
            raise CmsError(Cms.SMS_NOT_READY)

    def _announce(self) -> None:
        self._busy = False
        self._banner(f"+CPIN: {_WANTED.get(self.obstacle, 'NOT INSERTED')}")
        if not self._locked:
            self._console.after(SMS_NOT_READY_S, self._become_ready)

    def _become_ready(self) -> None:
        self.sms_ready = True
        self._on_ready()
        if not self.obstacle:
            for banner in self._board.model.ready_banners:
                self._banner(banner)

    def _banner(self, line: str) -> None:
        if not self._board.faults.no_banners:
            self._console.say(line)

    def _state(self, _: Command) -> Reply:
        if self.obstacle and self.obstacle not in _WANTED:
            raise CmeError(self.obstacle)
        return [f"+CPIN: {_WANTED[self.obstacle]}"]

    def _unlock(self, command: Command) -> None:
        card = self._card
        if self._board.faults.pin_errors:
            raise CmeError(self._board.faults.pin_errors.pop(0))
        if self.obstacle is Cme.SIM_PIN_REQUIRED:
            if command.text(0) != card.pin:
                card.pin_tries -= 1
                raise CmeError(Cme.INCORRECT_PASSWORD)
        elif self.obstacle is Cme.SIM_PUK_REQUIRED and len(command.arguments) == 2:
            if command.text(0) != card.puk:
                card.puk_tries -= 1
                raise CmeError(Cme.INCORRECT_PASSWORD)
            card.pin = command.text(1)
        else:
            raise CmeError(self.obstacle or Cme.OPERATION_NOT_ALLOWED)
        card.pin_tries, card.puk_tries = PIN_TRIES, PUK_TRIES
        self._locked = False
        self._console.after(0, self._announce)

    def _tries_left(self, _: Command) -> Reply:
        if self.obstacle in (Cme.SIM_NOT_INSERTED, Cme.SIM_BUSY):
            raise CmeError(self.obstacle)
        return [f"+SPIC: {self._card.pin_tries},{PIN_TRIES},{self._card.puk_tries},{PUK_TRIES}"]

    def _imsi(self, _: Command) -> Reply:
        if self.obstacle:
            raise CmeError(self.obstacle)
        return ["001010123456789"]
