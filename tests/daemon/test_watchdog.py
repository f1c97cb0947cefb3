from asyncio import sleep

from crashbox.daemon import systemd
from crashbox.sim.faults import FAULTS
from tests.boxes import running_box


async def test_ready_needs_only_samples_and_the_watchdog_is_fed_only_while_they_flow(
    tmp_path, monkeypatch
):
    told = []
    monkeypatch.setattr(systemd, "notify", told.append)

    def break_everything(box):
        for fault in "sensor-unplugged", "modem-hung", "gps-silent":
            FAULTS[fault](box.rig)

    async with running_box(tmp_path, prepare=break_everything) as box:
        assert told == []
        box.rig.bus.unplugged = False
        await sleep(12)
        assert told == ["READY=1", *["WATCHDOG=1"] * 3]
        box.rig.sensor.stuck = True
        await sleep(1)
        told.clear()
        await sleep(60)
        assert told == []
