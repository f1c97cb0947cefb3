"""The one exception that users are meant to see."""


class InputError(Exception):
    """Bad input. The message names the file, the line and the cause; commands exit with 2."""
