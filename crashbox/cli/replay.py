import json
from pathlib import Path

import click

from crashbox.cli.options import FILE, settings_options
from crashbox.config.loader import SettingsSource, load_calibration
from crashbox.errors import InputError
from crashbox.lab.gps_log import GpsLog
from crashbox.lab.replay import Replay, replay_trace
from crashbox.lab.traces.reader import open_trace


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON line for each file.")
@click.option(
    "--gps", type=FILE, metavar="NMEA_FILE", help="Take the position from this log's last fix."
)
@click.option(
    "--gps-start",
    type=float,
    metavar="SECONDS",
    help="Play the whole --gps log instead, with its first fix at this time of the trace.",
)
@click.option(
    "--expect",
    type=click.Choice(["crash", "none"]),
    help="Exit with 1 unless every file raises an alert, or none does.",
)
@settings_options
def replay(
    source: SettingsSource,
    files: tuple[str, ...],
    as_json: bool,
    gps: Path | None,
    gps_start: float | None,
    expect: str | None,
) -> None:
    """Run recorded traces through the detector and show what the box would have done."""
    settings = source.load()
    calibration = load_calibration(settings)
    gps_log = GpsLog.read(gps, gps_start) if gps else None
    status = 0
    for file in files:
        try:
            result = replay_trace(open_trace(file), settings, calibration, gps_log)
        except InputError as error:  # one bad file must not hide the others
            click.echo(error, err=True)
            status = 2
            continue
        click.echo(json.dumps(result.as_json()) if as_json else _timeline(result, source))
        if expect and bool(result.alerts) != (expect == "crash"):
            click.echo(f"{file}: expected {expect}, but got {_verdict(result)}", err=True)
            status = max(status, 1)
    raise SystemExit(status)


def _verdict(result: Replay) -> str:
    count = len(result.alerts)
    return f"{count or 'no'} alert{'s' * (count > 1)}"


def _timeline(result: Replay, source: SettingsSource) -> str:
    trace = result.trace
    entries = [(e.t, 1, e.kind.upper() if e.alert else e.kind, e.reason) for e in result.events]
    entries += [
        (change.t, 4 if change.state == "sent" else 2 * bool(change.t), "state", change.state)
        for change in result.changes
    ]
    entries += [(sms.t, 3, "SMS", f"to {sms.to}: {sms.text}") for sms in result.sms]
    return "\n".join(
        [
            click.style(f"{trace.name}: {_verdict(result)}", bold=True),
            f"  {trace.samples} samples, {trace.rate_hz:.4g} Hz, {trace.duration_s:.1f} s, "
            f"peak {trace.peak_g:.2f} g; judged with {source}",
            *(f"  assumed: {note}" for note in trace.assumptions),
            *(click.style(f"  warning: {note}", fg="yellow") for note in trace.warnings),
            *(f"  {t:9.3f} s  {what:<9}{text}" for t, _, what, text in sorted(entries)),
        ]
    )
