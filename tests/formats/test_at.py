from hypothesis import given
from hypothesis import strategies as st

from crashbox.formats.at import MAX_LINE, PROMPT, AtFramer

pieces = st.sampled_from(
    [b"\r\n", b"\r", b"OK", b"> ", b">", b"+CMGS: 4", b"\xff", b"\0", b"x" * 900]
)
streams = st.lists(pieces | st.binary(max_size=5), max_size=30).map(b"".join)


@given(streams, st.integers(1, 50))
def test_lines_do_not_depend_on_how_bytes_arrive(stream, size):
    framer = AtFramer()
    cut = [
        line for at in range(0, len(stream), size) for line in framer.feed(stream[at : at + size])
    ]
    assert cut == AtFramer().feed(stream)


def test_a_prompt_counts_once_with_or_without_space_and_line_end():
    for prompt in b"\r\n> ", b"\r\n>", b"\r\n>\r\n":
        framer = AtFramer()
        assert framer.feed(prompt) == [PROMPT]
        assert framer.feed(b"\r\n+CMGS: 1\r\n") == ["+CMGS: 1"]


def test_noise_and_endless_lines_are_dropped():
    assert AtFramer().feed(b"\0\xff\xf0OK\r\n" + b"x" * (MAX_LINE + 1) + b"\r\nRDY\r") == [
        "OK",
        "RDY",
    ]
