"""A replay that leaves a page, a picture or both."""

from pathlib import Path

from crashbox.config.calibration import Calibration
from crashbox.config.settings import Settings
from crashbox.lab.gps_log import GpsLog
from crashbox.lab.replay import Replay, replay_trace
from crashbox.lab.report.findings import gather
from crashbox.lab.report.outputs import write_output
from crashbox.lab.report.pictures import sheet_png
from crashbox.lab.report.recording import new_recording
from crashbox.lab.report.replay_page import replay_page
from crashbox.lab.traces.reader import Trace


def replay_and_report(
    trace: Trace,
    settings: Settings,
    calibration: Calibration,
    gps: GpsLog | None,
    report: Path | None,
    plot: Path | None,
) -> Replay:
    if not (report or plot):
        return replay_trace(trace, settings, calibration, gps)
    with new_recording(settings.detection) as recording:
        replay = replay_trace(trace, settings, calibration, gps, probe=recording.add)
        findings = gather(replay, recording, settings, calibration)
    if report:
        write_output(report, replay_page(findings))
    if plot:
        write_output(plot, sheet_png(findings))
    return replay
