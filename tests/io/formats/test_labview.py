import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.formats.samples import LVM, RH, TEMP, lvm_segment

NAMES = ["X_Value", "a", "b"]


def segment(rows, x, **tags):
    data = [(x(at), *pair) for at, pair in enumerate(zip(TEMP[rows], RH[rows], strict=True))]
    return lvm_segment(NAMES, data, Delta_X=[0.5, 0.5], **tags)


@pytest.mark.parametrize("x", [lambda at: "", lambda at: at / 2], ids=["none", "one"])
@pytest.mark.parametrize("mark", ".,")
def test_segments_lie_where_their_clocks_say(read, x, mark):
    text = LVM + "".join(
        segment(rows, x, Date=["2024/03/01"] * 2, Time=[f"10:00:{second}.1234567891234"] * 2)
        for rows, second in ((slice(10), 10), (slice(10, 20), 15), (slice(20, 40), 30))
    )
    result = read(text.replace(".", mark))
    assert result.values == {"a": TEMP, "b": RH}
    assert_allclose(result.times["b"], np.r_[0:10:0.5, 20:30:0.5], atol=1e-5)


def test_segments_without_x_lie_where_x0_says(read):
    parts = [segment(slice(at, at + 20), lambda at: "", X0=[at, at]) for at in (0, 20)]
    assert read(LVM + "".join(parts)).times["a"] == np.r_[0:10:0.5, 20:30:0.5].tolist()


def test_the_rounding_of_a_fast_x_is_undone(read):
    rows = [(f"{at / 3e5:.6f}", x) for at, x in enumerate(TEMP)]
    result = read(LVM + lvm_segment(NAMES[:2], rows, Delta_X=["3.333333E-6"]))
    assert_allclose(result.times["a"], np.arange(40) / 3e5, rtol=1e-6)


def test_an_x_that_starts_again_runs_on(read):
    result = read(LVM + segment(slice(40), lambda at: at % 10 / 2))
    assert result.times["a"] == np.r_[0:20:0.5].tolist()


def test_a_column_of_x_for_each_channel(read):
    rows = [(at, x, *((at + 5, RH[at]) if at < 30 else ("", ""))) for at, x in enumerate(TEMP)]
    rows[0] += ("a comment",)
    special = "***Start_Special***\nPacket_Notes\n1\t2\n***End_Special***\n"
    text = LVM + lvm_segment(["X_Value", "a\\2Cb", "X_Value", "c"], rows) + special
    for each in (text, text.replace("\t", ",")):
        result = read(each)
        assert result.values == {"a,b": TEMP, "c": RH[:30]}
        assert result.times["c"] == list(range(5, 35))
        assert "garbled" not in result.notes
