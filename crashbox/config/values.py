"""Kinds of value that several settings share, read as people type them."""

import re
import unicodedata
from typing import Annotated

import phonenumbers
from pydantic import AfterValidator, BeforeValidator, Field


def international(typed: str) -> str:
    # Numbers pasted from a phone or a word processor bring direction marks and curly quotes.
    text = "".join(c for c in typed if unicodedata.category(c) not in ("Cf", "Pi", "Pf")).strip()
    advice = "write it with + and the country code, like +12025550143"
    if not text.startswith("+") or any(c.isalpha() or c in ",;/#*" for c in text):
        raise ValueError(f"{typed!r} is not one international phone number; {advice}")
    try:
        number = phonenumbers.parse(text)
    except phonenumbers.NumberParseException:
        raise ValueError(f"{typed!r} is not a phone number; {advice}") from None
    length = phonenumbers.is_possible_number_with_reason(number)
    if length != phonenumbers.ValidationResult.IS_POSSIBLE:
        raise ValueError(f"{typed!r} has the wrong number of digits for +{number.country_code}")
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def _one_line(text: str) -> str:
    if any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError("must be one line of text, with no control characters")
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def matching(pattern: str, description: str) -> AfterValidator:
    """Checks text against a pattern. The error never repeats the text, which may be a secret."""

    def check(text: str) -> str:
        if text and not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"must be {description}")
        return text

    return AfterValidator(check)


any_case = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
upper_case = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
one_or_many = BeforeValidator(lambda value: [value] if isinstance(value, str | dict) else value)
hex_or_decimal = BeforeValidator(
    lambda value: int(value, 16) if str(value).lower() in ("0x68", "0x69") else value
)

PhoneNumber = Annotated[str, AfterValidator(international)]
Line = Annotated[str, AfterValidator(_one_line)]
Name = Annotated[str, Field(max_length=60), AfterValidator(_one_line)]
Baud = Annotated[int, Field(ge=1200, le=921_600)]
Pin = Annotated[int, Field(ge=4, le=27)]  # BCM numbers; 0 to 3 belong to I2C
