import json

import pytest

from hearsim import HearsimError, read_audiogram
from hearsim.config.loading import Draft

LEFT, RIGHT = {500: 20, 1000: 30, 4000: 120}, {500: -5, 4000: 60}


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,left,right\n500,20,-5\n1000,30,\n4000,NR,60",
        "Freq (kHz);Right (dB HL);Left (dB HL)\n0,5;−5;20\n4;60;nr\n1;;30",
        "ear,500,1k,4 kHz\nR,-5,,60\nL,20,30,NR",
        "ear,hz,threshold\nleft,500,20\nleft,1000,30 dB\nleft,4000,NR\nright,500,-5\nright,4000,60",
    ],
)
def test_tables_in_every_usual_shape(tmp_path, text):
    (tmp_path / "ears.csv").write_text(text)
    audiogram = read_audiogram(tmp_path / "ears.csv")
    assert (audiogram.left, audiogram.right) == (LEFT, RIGHT)


def test_a_scene_takes_in_a_listener_of_claritys_and_can_be_stored_without_the_file(tmp_path):
    listener = {"audiogram_cfs": [500, 4000], "audiogram_levels_l": [10, 20], "audiogram_levels_r": [-5, 60]}
    (tmp_path / "listeners.json").write_text(json.dumps({"L1": listener, "L2": listener}))
    stored = Draft.of(None, {"listener.audiogram": f"{tmp_path}/listeners.json:L2"}).scene().filled_in()
    with pytest.raises(HearsimError, match=r"holds 2 listeners"):
        read_audiogram(tmp_path / "listeners.json")
    (tmp_path / "listeners.json").unlink()
    assert Draft.of(stored).scene().hearing.audiogram.right == RIGHT


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({500: 20, 4000: 130}, "from −10 to 120"),
        ({500: -40, 4000: -60}, "A loss is positive"),
        ({500: 20}, "two frequencies"),
        ({"left": "N3"}, "`left` and `right`"),
        ({"low": 20, 4000: 3}, "no frequency"),
        ({500: 20, "0.5k": 30}, "two thresholds"),
        ("N9", "no audiogram 'N9'"),
    ],
)
def test_what_cannot_be_an_audiogram_is_named(given, said):
    with pytest.raises(HearsimError, match=said):
        read_audiogram(given)
