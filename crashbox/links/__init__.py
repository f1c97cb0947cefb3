"""Optional ways out, beside the SMS.

A link is a module with `async def run(box: Box)`. It is imported only if it is switched on, has
entries of its own in the outbox under its name, and is started again if it fails.
"""

from collections.abc import Callable
from importlib import import_module

from crashbox.config.settings import Settings
from crashbox.links.box import Box
from crashbox.waiting import in_thread

_SWITCHES: dict[str, Callable[[Settings], object]] = {
    "webhook": lambda settings: settings.webhook.url,
}


def enabled(settings: Settings) -> list[str]:
    return [name for name, is_on in _SWITCHES.items() if is_on(settings)]


async def run(name: str, box: Box) -> None:
    link = await in_thread(import_module, f"crashbox.links.{name}")
    await link.run(box)
