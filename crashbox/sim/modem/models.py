"""How the emulated modules differ."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Model:
    maker: str
    name: str
    revision: str
    lte: bool = False
    voice: bool = True
    gnss: bool = False  # read through `AT+CGNSINF`
    prompt: bytes = b"\r\n> "
    ready_banners: tuple[str, ...] = ("Call Ready", "SMS Ready")
    power_off_command: str = "+CPOWD="
    restart_command: str | None = None
    battery_in_volts: bool = False
    call_banners: bool = False  # `VOICE CALL: BEGIN` and its kin
    ath_needs_cvhu: bool = False


_SIM800 = Model("SIMCOM_Ltd", "SIMCOM_SIM800L", "1418B05SIM800L24")
_SIMCOM_LTE = Model(
    "SIMCOM INCORPORATED",
    "SIMCOM_SIM7600E-H",
    "LE20B04SIM7600M22",
    lte=True,
    ready_banners=("SMS DONE", "PB DONE"),
    power_off_command="+CPOF",
    restart_command="+CRESET",
    battery_in_volts=True,
    call_banners=True,
)

MODELS = {
    "SIM800": _SIM800,
    "SIM808": replace(_SIM800, name="SIMCOM_SIM808", revision="1418B04SIM808M32", gnss=True),
    "SIM868": replace(_SIM800, name="SIMCOM_SIM868", revision="1418B03SIM868M32", gnss=True),
    "SIM7600": replace(_SIMCOM_LTE, ath_needs_cvhu=True),
    "A7670": replace(_SIMCOM_LTE, name="A7670E-LASE", revision="A011B07A7670M7"),
    "SIM7670G": replace(
        _SIMCOM_LTE, name="SIM7670G-MNGV", revision="2374B03", voice=False, prompt=b"\r\n>\r\n"
    ),
    "EC25": Model(
        "Quectel",
        "EC25",
        "EC25EFAR06A06M4G",
        lte=True,
        ready_banners=("+QIND: SMS DONE", "+QIND: PB DONE"),
        power_off_command="+QPOWD",
    ),
}
