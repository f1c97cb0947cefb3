"""The SIM800's GPRS bearer and HTTP client. Requests go to `Network.http`, not to a socket."""

import asyncio
from dataclasses import dataclass

from crashbox.sim.modem.at import Cme, CmeError, Command, Failure, Handlers, Reply
from crashbox.sim.modem.board import Board
from crashbox.sim.modem.console import Console
from crashbox.sim.modem.network import HTTP_NETWORK_ERROR
from crashbox.sim.modem.radio import Radio

BEARER_OPEN_S = 2.0
REQUEST_S = 1.5
TLS_FAILURE = 606
METHODS = ("GET", "POST", "HEAD")
BODY_SIZES = range(319_489)
UPLOAD_MS = range(1000, 120_001)
_CLOSE, _OPEN, _QUERY, _CONFIGURE = range(4)


@dataclass
class _Request:
    url: str = ""
    body: bytes = b""
    tls: bool = False


class Gprs:
    def __init__(self, board: Board, console: Console, radio: Radio) -> None:
        self._board = board
        self._console = console
        self._radio = radio
        self._open = False
        self._request: _Request | None = None

    def handlers(self) -> Handlers:
        if self._board.model.lte:
            return {}
        return {
            "+SAPBR=": self._bearer,
            "+HTTPINIT": self._begin,
            "+HTTPPARA=": self._set_parameter,
            "+HTTPSSL=": self._set_tls,
            "+HTTPDATA=": self._take_body,
            "+HTTPACTION=": self._act,
            "+HTTPREAD": self._read,
            "+HTTPTERM": self._finish,
        }

    def drop(self) -> None:
        if self._open:
            self._open = False
            self._console.say("+SAPBR 1: DEACT")

    async def _bearer(self, command: Command) -> Reply:
        action = command.number(0, (_CLOSE, _OPEN, _QUERY, _CONFIGURE))
        if action == _QUERY:
            return ['+SAPBR: 1,1,"10.0.0.2"' if self._open else '+SAPBR: 1,3,"0.0.0.0"']
        if action == _CONFIGURE:
            return None
        if self._open == (action == _OPEN):
            raise CmeError(Cme.OPERATION_NOT_ALLOWED)
        if action == _OPEN:
            await self._console.work(self._board.faults.slow_bearer_s or BEARER_OPEN_S)
            if not self._radio.registered:
                raise Failure
        self._open = action == _OPEN
        return None

    def _current(self) -> _Request:
        if self._request is None:
            raise CmeError(Cme.OPERATION_NOT_ALLOWED)
        return self._request

    def _begin(self, _: Command) -> None:
        if self._request:
            raise CmeError(Cme.OPERATION_NOT_ALLOWED)
        self._request = _Request()

    def _set_parameter(self, command: Command) -> None:
        request = self._current()
        if command.text(0).upper() == "URL":
            request.url = command.text(1)

    def _set_tls(self, command: Command) -> None:
        self._current().tls = bool(command.number(0, range(2)))

    async def _take_body(self, command: Command) -> None:
        request = self._current()
        size, milliseconds = command.number(0, BODY_SIZES), command.number(1, UPLOAD_MS)
        self._console.say("DOWNLOAD")
        try:
            async with asyncio.timeout(milliseconds / 1000):
                request.body = await self._console.read_exactly(size)
        except TimeoutError:
            raise Failure from None

    def _act(self, command: Command) -> None:
        request, method = self._current(), command.number(0, range(len(METHODS)))

        def report() -> None:
            self._console.say(f"+HTTPACTION: {method},{self._status(METHODS[method], request)},0")

        self._console.after(REQUEST_S, report)

    def _status(self, method: str, request: _Request) -> int:
        if not self._open:
            return HTTP_NETWORK_ERROR
        if request.tls or request.url.startswith("https:"):
            return TLS_FAILURE  # the module's TLS is too old for today's servers
        body = request.body if method == "POST" else b""
        return self._board.network.http(method, request.url, body)

    def _read(self, _: Command) -> None:
        self._current()  # responses have no body

    def _finish(self, _: Command) -> None:
        self._current()
        self._request = None
