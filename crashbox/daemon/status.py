"""The daemon's state and health, as `crashbox status --json` prints them."""

from dataclasses import asdict

from crashbox import __version__
from crashbox.daemon.control import Json
from crashbox.daemon.core import Core
from crashbox.daemon.watch import Watch
from crashbox.devices.modem.status import ModemStatus
from crashbox.devices.mpu6050.driver import Mpu6050
from crashbox.incident import phrases
from crashbox.incident.records import Incident


def snapshot(core: Core, watch: Watch, modem: ModemStatus) -> Json:
    machine, now = core.machine, core.now()
    sighting = machine.sighting
    return {
        "running": True,
        "version": __version__,
        "state": machine.state,
        "armed": watch.flowing and "sensor" not in core.health.faults,
        "uptime_s": round(now.mono - core.started.mono, 1),
        "time": phrases.date(now),
        "faults": {part: fault.text for part, fault in core.health.faults.items()},
        "sensor": sensor_figures(watch.sensor) | {"samples": watch.samples},
        "fix": sighting and asdict(sighting.fix) | {"age_s": now.since(sighting.at)},
        "modem": asdict(modem),
        "queued": len(machine.outbox.queued()),
        "incidents": [_incident(core, incident) for incident in machine.incidents.values()],
    }


def sensor_figures(sensor: Mpu6050) -> Json:
    return {"identity": sensor.identity, "rate_hz": sensor.rate_hz, "repairs": dict(sensor.counts)}


def _incident(core: Core, incident: Incident) -> Json:
    messages = core.machine.outbox.about(incident)
    return {
        "id": incident.id,
        "what": phrases.what_happened(incident),
        "time": phrases.date(incident.at),
        "cancelled": incident.cancelled,
        "acknowledged_by": incident.acknowledged_by,
        "calls": [asdict(call) for call in incident.calls],
        "messages": [
            {"topic": m.topic, "to": m.to or m.channel, "progress": m.progress, "error": m.error}
            for m in messages
        ],
    }
