import click
import pytest
from click.testing import CliRunner

from benchmarks.material import Material, study_command
from benchmarks.reference_set import SETUPS_DEG, reference_scenes
from hearsim.config.loading import Draft


def acoustics(scene):
    return Draft.of(scene).scene().model_dump(mode="json", exclude={"talkers": {"__all__": {"name"}}})


@pytest.fixture
def reference_layout(tmp_path):
    for folder in ("kayser/anechoic", "speech"):
        (tmp_path / folder).mkdir(parents=True)
    return tmp_path


@pytest.mark.parametrize("babble", [None, {}])
def test_data_gives_the_reference_set(reference_layout, babble):
    material = Material.of(data=reference_layout)
    ours = [material.scene(index, azimuths_deg, babble=babble) for index, azimuths_deg in enumerate(SETUPS_DEG)]
    assert [*map(acoustics, ours)] == [*map(acoustics, reference_scenes(reference_layout, babble=babble is not None))]


def test_what_is_named_replaces_that_part_of_the_reference_set(reference_layout):
    material = Material.of(data=reference_layout, head="builtin")
    assert (material.head, len(material.speech)) == ("builtin", 8)
    assert "synthetic" not in material.describe()
    assert "synthetic" in Material().describe()


def test_three_recordings_in_a_folder_meet_in_every_pairing(tmp_path):
    for name in ("a.wav", "b.flac", "c.wav", "notes.txt"):
        (tmp_path / name).touch()
    material = Material.of(speech=[str(tmp_path)])
    assert len(material.speech) == 3
    assert len({frozenset(material.pair(index)) for index in range(3)}) == 3


def test_a_study_gets_its_plan_and_its_own_options(tmp_path):
    calls = []
    command = study_command(lambda plan, trials: calls.append((plan, trials)), duration_s=45)
    command.params.append(click.Option(["--trials"], type=int))
    CliRunner().invoke(command, ["--subjects", "2-3,ideal", "--trials", "7", "-o", str(tmp_path)])
    [(plan, trials)] = calls
    assert (plan.subjects, plan.material, plan.out, trials) == ([2, 3, "ideal"], Material(duration_s=45), tmp_path, 7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--speech", "one.wav"], "two talkers"),
        (["--data", "nowhere"], "not the reference set"),
        (["--subjects", "17"], "no simulated listener"),
    ],
)
def test_bad_options_get_a_message(arguments, message, tmp_path):
    result = CliRunner().invoke(study_command(print), [*arguments, "-o", str(tmp_path)])
    assert result.exit_code == 2
    assert message in result.output
