import numpy as np
import pytest

from hearsim.dsp.sphere import unit_vectors
from hearsim.errors import HearsimError
from hearsim.scene.heads import open_head


def test_a_channel_map_picks_and_orders_microphones(caplog):
    whole, part = open_head("builtin"), open_head("builtin", [5, 6, 1, 2])
    assert np.array_equal(part.responses(30), whole.responses(30)[[4, 5, 0, 1]])
    np.testing.assert_allclose(part.toward(unit_vectors(np.array([30.0])))[0], part.responses(30))
    assert not caplog.text
    open_head("builtin", [1, 3])
    assert "receiver 3 is on the left" in caplog.text


@pytest.mark.parametrize(
    ("channels", "message"),
    [([0, 1], "from 1 to 6"), ([1, 8], "from 1 to 6"), ([1, 1], "twice"), ([1, 2, 3], "pairs"), ([], "pairs")],
)
def test_an_impossible_channel_map_is_refused(channels, message):
    with pytest.raises(HearsimError, match=message):
        open_head("builtin", channels)


def test_the_built_in_head_has_no_positions():
    with pytest.raises(HearsimError, match="'cafeteria_1_A' needs a room of the Kayser database"):
        open_head("builtin").at_position("cafeteria_1_A")


def test_a_folder_of_sofa_files_is_not_taken_for_one(tmp_path):
    (tmp_path / "kemar.sofa").touch()
    with pytest.raises(HearsimError, match=r"Name one of its SOFA files, such as .*kemar"):
        open_head(str(tmp_path))
