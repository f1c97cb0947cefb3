"""A short run of the kill test."""

import pytest

from bench.kills import run_kills


@pytest.mark.real_time
async def test_a_killed_daemon_loses_no_recorded_incident(tmp_path):
    kills = await run_kills(tmp_path, count=4, seed=1)
    assert any(kill.owed for kill in kills)
    assert not any(kill.lost or kill.repeats > 1 for kill in kills)
