import numpy as np
import pytest

from hearsim import HearsimError
from hearsim.io.yaw import read_yaw


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "yaw.csv").write_text(text)
        return read_yaw(tmp_path / "yaw.csv", 4)

    return read


def test_a_tracker_may_wrap_repeat_rows_and_stop_a_sample_short(read):
    yaw = read("Time_s;Yaw_deg;pitch\n0;350;0\n1;350;0\n1;350;0\n2;10,5;0\n3;30;0\n")
    np.testing.assert_allclose(yaw(np.arange(5)) % 360, [350, 350, 10.5, 30, 30])
    assert yaw(1.5) % 360 == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,yaw_deg\n0,0\n1,20\n2,30\n", "ends early: at 2 s, but the audio lasts 4 s"),
        ("time_s,yaw_deg\n0,0\n3,20\n2,30\n4,0\n", "line 4: the times are out of order"),
        ("time_s,yaw_rad\n0,0\n4,1\n", "in radians"),
        ("time_s,heading\n0,0\n4,1\n", "no column 'yaw_deg'"),
        ("time_s,yaw_deg\n1700000000,0\n1700000005,10\n", "from the start of the audio"),
        ("time_s,yaw_deg\n0,\n", "no row with both"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause(read, text, message):
    with pytest.raises(HearsimError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,0\n4,1.05", "radians"), ("0,0\n4000,60", "milliseconds"), ("0,0\n2,\n4,60", "1 of 3 rows")],
)
def test_a_doubtful_file_is_read_with_a_warning(read, rows, message, caplog):
    assert read(f"time_s,yaw_deg\n{rows}\n")(2.0) > 0
    assert message in caplog.text
