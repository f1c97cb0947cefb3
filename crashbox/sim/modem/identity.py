"""What the module says about itself."""

from crashbox.sim.modem.at import Handlers, fixed
from crashbox.sim.modem.board import Board

IMEI = "001010000000008"
EMPTY_MV, FULL_MV = 3400, 4200


def handlers(board: Board) -> Handlers:
    model = board.model
    return {
        "I": fixed(f"{model.name} {model.revision}"),
        "+CGMI": fixed(model.maker),
        "+CGMM": fixed(model.name),
        "+CGMR": fixed(f"Revision:{model.revision}"),
        "+CGSN": fixed(IMEI),
        "+GSN": fixed(IMEI),
        "+CSCS?": fixed('+CSCS: "IRA"'),
        "+CSCS=?": fixed('+CSCS: ("IRA","GSM")'),
        "+CSCS=": fixed(),  # the character set has no bearing on PDU mode
        "+CBC": lambda _: [_supply(board)],
    }


def _supply(board: Board) -> str:
    if board.model.battery_in_volts:
        return f"+CBC: {board.millivolts / 1000:.3f}V"
    percent = 100 * (board.millivolts - EMPTY_MV) // (FULL_MV - EMPTY_MV)
    return f"+CBC: 0,{min(percent, 100)},{board.millivolts}"
