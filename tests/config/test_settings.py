import re

import pytest

from crashbox import InputError, load_settings
from crashbox.config.calibration import Calibration
from crashbox.config.loader import load_calibration
from crashbox.config.problems import bounds, walk
from crashbox.config.settings import Settings
from tests.support import ROOT

SHIPPED = ROOT / "config.yaml"


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "config.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, overrides)

    return load


@pytest.fixture
def complaints(load, tmp_path):
    def complaints(content, *overrides):
        with pytest.raises(InputError) as caught:
            load(content, *overrides)
        return [line.replace(f"{tmp_path}/", "") for line in str(caught.value).splitlines()]

    return complaints


def test_the_shipped_file_shows_the_defaults():
    assert load_settings(SHIPPED).model_copy(update={"contacts": ()}) == Settings()


@pytest.mark.parametrize("key", dict(walk(Settings)))
def test_the_shipped_file_explains_every_key_with_its_range(key):
    *sections, leaf = key.split(".")
    path = "".join(rf"^[ #]*{section}:.*?" for section in sections)
    entry = re.search(
        rf"{path}^[ #-]*{leaf}:([^\n]*(\n {{8,}}#[^\n]*)*)", SHIPPED.read_text(), re.S | re.M
    )
    assert entry
    if limits := bounds(dict(walk(Settings))[key]):
        assert f"({limits})" in entry[1]


def test_the_shipped_calibration_is_the_default():
    settings = load_settings(None, [f"calibration={ROOT / 'calibration/default.yaml'}"])
    assert load_calibration(settings) == Calibration()


@pytest.mark.parametrize(
    "contacts",
    [
        "[+998901234567]",
        "+998901234567",
        "\n  - +998 (90) 123-45-67",
        "\n  - {name: NO, number: +998901234567}",
        "[“+998901234567”]",
        "['\u202a+998 90 123 45 67\u202c']",
    ],
)
def test_a_number_stays_a_number_however_it_is_typed(load, contacts):
    assert load(f"contacts: {contacts}").numbers == ["+998901234567"]


def test_a_pin_keeps_its_zeros_and_stays_out_of_errors(load, complaints):
    assert load("modem: {pin: 0000}").modem.pin == "0000"
    assert complaints("modem: {pin: 12x45}") == ["config.yaml:1: modem.pin: must be 4 to 8 digits"]


def test_all_errors_come_at_once_with_key_line_and_bound(complaints):
    text = (
        "contacts: [901234567]\ndetection:\n  treshold_g: 4\n  alpha: 7\nrate_hz: 9\ngps: 3\ngps: 4"
    )
    found = complaints(text, "sensor.rate_hz=fast")
    assert found[0] == "--set: sensor.rate_hz: must be a whole number from 50 to 1000, not 'fast'"
    assert found[1].startswith("config.yaml:1: contacts[1].number: '901234567' is not one intern")
    assert found[2:5] == [
        "config.yaml:3: detection.treshold_g: unknown key; did you mean detection.threshold_g?",
        "config.yaml:4: detection.alpha: must be a number from 0.01 to 1, not '7'",
        "config.yaml:5: rate_hz: unknown key; did you mean sensor.rate_hz?",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gps: {baud: 4800}\ngps: {baud: 9600}", "2: gps: is set twice"),
        ("detection: {threshold_g: nan}", "must be a number from 1.5 to 15"),
        ("detection:\n  threshold_g: 3,5", "use a decimal point"),
        ("panel: {led: 17, buzzer: 17}", "GPIO 17 is given two jobs: panel.led and panel.buzzer"),
        ("panel: {buzzer: 15}", "GPIO 15 is given two jobs: panel.buzzer and modem.port's RXD"),
        ("contacts: [+12025550143, +1 202 555 0143]", "listed twice"),
        ("contacts: [+1202555]", "wrong number of digits"),
        ('vehicle: {name: "a\\rAT+CFUN=0"}', "one line of text"),
        ('contacts: [{number: +12025550143, template: "{plate}"}]', "unknown field {plate}"),
        ('contacts: [{number: +12025550143, template: "{lat.real}"}]', "unknown field"),
        ('contacts: [{number: +12025550143, template: "a { b"}]', "stray brace"),
        ("webhook: {url: 'file:///etc/passwd'}", "must be an http"),
        ("version: 2", "format 2 is not known"),
        ("vehicle:\n  name: [unclosed\n", "3: not valid YAML"),
        ("just some words", "expected lines like"),
        ("vehicle:\n  name: Škoda".encode("cp1250"), "2: vehicle.name: is in an unknown encoding"),
        ("a: " + "[" * 5000, "past the limit"),
        ("a: &a [*a]", "past the limit"),
        ("#" * 300_000, "larger than the limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_input_is_refused_with_its_cause(complaints, text, cause):
    assert cause in "\n".join(complaints(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encoding_line_ends_tabs_and_case_change_nothing(load, encoding, line_end):
    saved = "Vehicle:\n\tName: Синяя\nDETECTION:\n  Profile: Paper\t\n".replace("\n", line_end)
    clean = "vehicle: {name: Синяя}\ndetection: {profile: paper}"
    assert load(saved.encode(encoding)) == load(clean)


def test_overrides_win_and_relative_paths_follow_the_file(load, tmp_path):
    settings = load(
        "state_dir: here\ndetection: {threshold_g: 5}",
        "detection.threshold_g=4",
        "contacts=[+12025550143, +12025550144]",
    )
    assert (settings.detection.threshold_g, len(settings.contacts)) == (4, 2)
    assert settings.state_dir == tmp_path / "here"
