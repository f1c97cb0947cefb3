from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from crashbox.formats import radio
from crashbox.formats.radio import Deframer, Frame, Ping, Pong, Receipt, Resync, Text, Thanks

KEY = b"k" * 32
NODES, WORDS = st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1)
NAMES = st.text("abc Ж", max_size=7)
TEXTS = st.builds(
    Text,
    id=WORDS,
    number=st.integers(0, 10**15 - 1),
    topic=st.sampled_from(["alert", "update", "all_clear", "position"]),
    kind=st.sampled_from(["crash", "fall", "rollover", "sos", "fire", "drill"]),
    direction=st.sampled_from([None, "front", "right", "rear", "left"]),
    delta_v_kmh=st.integers(0, 255),
    utc=WORDS,
    age_min=st.none() | st.integers(0, 65_534),
    lat=st.none() | st.integers(-9_000_000, 9_000_000),
    lon=st.none() | st.integers(-18_000_000, 18_000_000),
    fix_age_s=st.none() | st.integers(-2_000_000, 2_000_000),
    name=NAMES,
)
BODIES = st.one_of(
    TEXTS,
    st.builds(Receipt, NODES, WORDS),
    st.builds(Thanks, WORDS),
    st.builds(Ping),
    st.builds(Pong, NODES, name=NAMES),
    st.builds(Resync, NODES, WORDS),
)
FRAMES = st.builds(Frame, NODES, WORDS, st.integers(1, 7), BODIES)


@given(st.lists(st.tuples(st.binary(max_size=70), FRAMES), max_size=5), st.integers(1, 99))
def test_frames_are_found_among_noise_and_cut_frames_however_they_arrive(parts, step):
    stream = b"".join(noise + f.encode(KEY)[:11] + f.encode(KEY) for noise, f in parts)
    deframer = Deframer(KEY)
    found = [f for at in range(0, len(stream), step) for f in deframer.feed(stream[at : at + step])]
    assert found == [frame for _, frame in parts]


@given(FRAMES)
def test_no_byte_can_be_changed_and_no_other_key_fits(frame):
    data = frame.encode(KEY)
    assert Deframer(b"another").feed(data) == []
    for at in range(len(data)):  # the hop limit among them
        assert Deframer(KEY).feed(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]) == []


@given(TEXTS)
def test_what_does_not_fit_is_cut_or_unknown(text):
    data = Frame(1, 1, 1, replace(text, name="a" + "Ж" * 30, fix_age_s=10**8)).encode(KEY)
    assert len(data) == 58
    assert Frame.decode(data, KEY).body == replace(text, name="a" + "Ж" * 6, fix_age_s=None)


def test_another_version_is_ignored(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(radio, "VERSION", 2)
        data = Frame(1, 1, 1, Ping()).encode(KEY)
    assert Deframer(KEY).feed(data) == []
