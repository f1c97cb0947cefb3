import click

from crashbox.cli.options import settings_options
from crashbox.config.loader import SettingsSource, load_calibration, nobody_to_tell
from crashbox.errors import InputError
from crashbox.formats.pdu import count_parts
from crashbox.incident.preview import sample_alerts


@click.command()
@click.option("--to-run", is_flag=True, help="Also fail if the only contact is the example one.")
@settings_options
def check(source: SettingsSource, to_run: bool) -> None:
    """Validate the settings, and show the alert that each contact would get."""
    settings = source.load()
    calibration = load_calibration(settings)
    complaint = nobody_to_tell(settings)
    if complaint and (to_run or not settings.contacts):
        raise InputError(f"{source}: {complaint}")
    click.echo(f"{source}: valid")
    for contact, text in sample_alerts(settings, directed=calibration.forward is not None):
        parts = count_parts(text)
        who = f"{contact.number} {contact.name}".strip()
        click.echo(f"{who} would get, in {parts} SMS part{'s' * (parts > 1)}:\n    {text}")
    if complaint:
        click.echo(f"warning: {complaint}")
