import pytest

from stream_acf._time.durations import as_flag, duration, in_words


@pytest.mark.parametrize(
    ("slots", "step", "words"),
    [
        (1, "1s", "1 s"),
        (1.5, "1s", "1.5 s"),
        (0.9996, "1s", "1 s"),
        (0.999, "1s", "999 ms"),
        (1, "1ms", "1 ms"),
        (24, "1h", "24 h"),
        (1500, "1y", "1,500 years"),
    ],
)
def test_a_thousand_of_a_unit_is_one_of_the_next(slots, step, words):
    assert in_words(slots, duration("step", step)) == words


def test_a_flag_is_not_rounded_up_to_whole_seconds():
    assert as_flag(1.1, duration("step", "1s")) == "1100ms"
