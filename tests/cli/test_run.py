import pytest

from tests.boxes import LINK
from tests.commands import crashbox
from tests.processes import service, until
from tests.support import ROOT


@pytest.mark.real_time
async def test_a_bench_run_notifies_systemd_texts_and_stops_cleanly(tmp_path):
    async with service(tmp_path) as box:
        await box.start("--trace", ROOT / "examples/synthetic_side_crash.csv")
        await box.notified(b"WATCHDOG=1")
        await until(lambda: "state: sent" in box.log)
        box.process.terminate()
        await box.notified(b"STOPPING=1")
        assert await box.process.wait() == 0
        [text] = box.modem.network.texts
        assert text.text.startswith("TEST ") and LINK in text.text
        assert "Traceback" not in box.log


@pytest.mark.parametrize("arguments", [(), ("--config", ROOT / "config.yaml")])
def test_run_refuses_to_start_with_nobody_to_tell(arguments):
    result = crashbox("run", *arguments)
    assert result.exit_code == 2
    assert "nobody to tell" in result.stderr


def test_the_demo_shows_each_state_and_the_text():
    result = crashbox("demo")
    assert result.exit_code == 0
    story = ["pothole", "knock:", "state: detected", "state: sent", LINK, "state: monitoring\n"]
    places = [result.stdout.index(part) for part in story]
    assert places == sorted(places)
