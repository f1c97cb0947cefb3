"""A crash detector for any car.

The names in `__all__` are the whole public Python API; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crashbox.config.loader import load_settings
    from crashbox.errors import InputError
    from crashbox.lab.replay import replay

__version__ = "0.1.0"
__all__ = ["InputError", "load_settings", "replay"]

_HOMES = {"InputError": "errors", "load_settings": "config.loader", "replay": "lab.replay"}


def __getattr__(name: str) -> object:
    """Imports on first use, so that the daemon does not pay for the bench."""
    if name not in _HOMES:
        raise AttributeError(f"module 'crashbox' has no attribute {name!r}")
    return getattr(import_module(f"crashbox.{_HOMES[name]}"), name)
