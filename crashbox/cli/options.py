"""The options that every command which reads settings shares."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from crashbox.config.loader import SettingsSource
from crashbox.config.values import international

USUAL_PLACES = (Path("config.yaml"), Path("/etc/crashbox/config.yaml"))

FILE = click.Path(dir_okay=False, path_type=Path)


def phone_number(
    _context: click.Context, _option: click.Parameter, typed: str | None
) -> str | None:
    try:
        return international(typed) if typed else None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def settings_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --config and --set, and hands them to the command as `source`."""

    @click.option(
        "--config",
        type=FILE,
        help="Settings file. By default ./config.yaml or /etc/crashbox/config.yaml, if there.",
    )
    @click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Override one setting, like detection.threshold_g=4. May be repeated.",
    )
    @functools.wraps(command)
    def with_source(config: Path | None, overrides: tuple[str, ...], **arguments: Any) -> None:
        path = config or next((p for p in USUAL_PLACES if os.access(p, os.F_OK)), None)
        command(source=SettingsSource(path, overrides), **arguments)

    return with_source
