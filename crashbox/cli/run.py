import asyncio
from pathlib import Path

import click

from crashbox.cli.logs import start_logging
from crashbox.cli.options import FILE, settings_options
from crashbox.config.calibration import Calibration
from crashbox.config.loader import SettingsSource, load_calibration, nobody_to_tell
from crashbox.config.settings import Settings
from crashbox.daemon.app import Daemon
from crashbox.daemon.host import Host
from crashbox.errors import InputError


@click.command()
@click.option(
    "--trace",
    type=FILE,
    help="Bench run: play this trace through an emulated sensor, with the real GPS and modem. "
    "Every text starts with TEST.",
)
@settings_options
def run(source: SettingsSource, trace: Path | None) -> None:
    """Watch for crashes and send the alerts: the daemon."""
    start_logging()
    settings = source.load()
    if (complaint := nobody_to_tell(settings)) and not (trace and settings.contacts):
        raise InputError(f"{source}: {complaint}")
    calibration = load_calibration(settings)
    asyncio.run(_bench(settings, calibration, trace) if trace else _live(settings, calibration))


async def _live(settings: Settings, calibration: Calibration) -> None:
    daemon = Daemon(settings, calibration, Host())
    daemon.obey_signals()
    await daemon.run()


async def _bench(settings: Settings, calibration: Calibration, trace: Path) -> None:
    from crashbox.lab.bench_run import TracePlayer
    from crashbox.lab.traces.reader import open_trace

    player = TracePlayer(open_trace(trace), settings.sensor.address)
    daemon = Daemon(settings, calibration, player.host, test=True)
    daemon.obey_signals()
    playing = asyncio.create_task(player.play_into(daemon))
    await daemon.run()
    playing.cancel()
