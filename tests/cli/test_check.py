from tests.commands import crashbox
from tests.support import ROOT


def test_the_shipped_settings_are_valid_but_not_fit_to_run():
    result = crashbox("check", "--config", ROOT / "config.yaml")
    assert result.exit_code == 0
    assert "in 1 SMS part:" in result.stdout and "only an example" in result.stdout
    assert crashbox("check", "--to-run", "--config", ROOT / "config.yaml").exit_code == 2


def test_every_problem_is_listed_with_no_traceback(tmp_path):
    (path := tmp_path / "c.yaml").write_text("sensor: {rate_hz: 5}\ngsp: {}\n")
    result = crashbox("check", "--config", path)
    assert result.exit_code == 2
    assert [line.split(": ")[:2] for line in result.stderr.splitlines()] == [
        [f"{path}:1", "sensor.rate_hz"],
        [f"{path}:2", "gsp"],
    ]


def test_a_missing_file_is_named():
    result = crashbox("check", "--config", "absent.yaml")
    assert (result.exit_code, result.stderr.split(":")[0]) == (2, "absent.yaml")
