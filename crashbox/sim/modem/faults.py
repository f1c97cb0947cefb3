"""What a test can make go wrong."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass
class Faults:
    """Lists and counts are used up, one for each `AT+CMGS`. The rest hold until changed."""

    errors_before_prompt: list[int] = field(default_factory=list)  # CMS codes
    errors_after_prompt: list[int] = field(default_factory=list)
    lost_prompts: int = 0  # the modem waits for the body all the same
    lost_results: int = 0  # the network has the text, the host hears nothing
    restarts_before_accept: int = 0
    restarts_after_accept: int = 0
    slow_result_s: float = 0.0  # from the network taking a text to `+CMGS`

    chatter: bool = False  # unsolicited lines and noise between each command and its result

    # Deaf until the named cure or a stronger one: ESC, `AT+CFUN`, the RESET or PWRKEY pin.
    hung: Literal["esc", "cfun", "reset"] | None = None

    no_sim: bool = False
    no_smsc: bool = False
    weak_signal: bool = False  # a low CSQ, and slow sends
    slow_bearer_s: float = 0.0
    calls_drop: bool = False  # from dialling straight to ended
