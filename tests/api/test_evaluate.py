import os
import signal
import subprocess
import sys
import threading
import time

import pytest
import yaml

import hearsim
from hearsim import HearsimError
from hearsim.evaluation.workers import Workers
from tests.scenes import scene

SWEPT = scene(duration_s=6, sweep={"talkers.b.azimuth_deg": [0, 30, 60, 90], "aid.controller.range_db": [10, 20]})
SUBJECTS = "1,ideal"


def wait_for_a_cell(folder):
    deadline = time.monotonic() + 120
    while not list(folder.glob("cells/*.json")) and time.monotonic() < deadline:
        time.sleep(0.01)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    out = tmp_path_factory.mktemp("alone")
    hearsim.evaluate(SWEPT, subjects=SUBJECTS, workers=1, out=out)
    return out


def same_tables(one, other):
    return all((one / name).read_bytes() == (other / name).read_bytes() for name in ("results.csv", "decoding.csv"))


def test_a_row_holds_what_render_gives(alone):
    result = hearsim.evaluate(alone / "scene.yaml", subjects=SUBJECTS, out=alone, workers=1)
    assert len(result.results) == 16
    row = result.results[2]
    assert (row["subject"], row["talkers.b.azimuth_deg"], row["aid.controller.range_db"]) == ("1", 0, 20)
    rendered = hearsim.render(SWEPT, overrides={"talkers.b.azimuth_deg": 0, "listener.subject": 1})
    assert row["snr_out_db"] == pytest.approx(rendered.metrics["snr_out_db"], abs=1e-3)
    assert [(each["window_s"], each["n_windows"]) for each in result.decoding][::5] == [(1, 3600), (60, 60)]


def test_two_workers_killed_and_resumed(alone, tmp_path):
    (tmp_path / "swept.yaml").write_text(yaml.safe_dump(SWEPT, sort_keys=False))
    command = [
        sys.executable,
        "-m",
        "hearsim",
        "evaluate",
        "swept.yaml",
        "--subjects",
        SUBJECTS,
        "--workers",
        "2",
        "-o",
        ".",
    ]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        wait_for_a_cell(tmp_path)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "results.csv").exists()
    resumed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "from an earlier run" in resumed.stderr
    assert same_tables(tmp_path, alone)


def test_a_dask_cluster_that_loses_a_worker(alone, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Thread(target=lambda: (wait_for_a_cell(tmp_path), os.kill(victim, signal.SIGKILL)))
        killer.start()
        hearsim.evaluate(SWEPT, subjects=SUBJECTS, scheduler=cluster.scheduler_address, out=tmp_path)
        killer.join()
        assert victim not in client.run(os.getpid).values()
    assert same_tables(tmp_path, alone)


def test_a_job_that_kills_its_worker_fails_alone():
    jobs = [("before", lambda: 1), ("fatal", lambda: os._exit(1)), ("after", lambda: 2)]
    with Workers(2) as workers:
        outcomes = dict(workers.run(jobs))
    assert (outcomes["before"].value, outcomes["after"].value) == (1, 2)
    assert "worker was lost" in outcomes["fatal"].error


def test_a_failed_condition_is_reported_and_the_rest_go_on(tmp_path):
    sweep = {"talkers.a.audio": ["absent.wav", "builtin:ljspeech"], "duration_s": [-1, 400, 3]}
    result = hearsim.evaluate(scene(sweep=sweep), workers=1, out=tmp_path)
    assert [row["duration_s"] for row in result.results] == [3]
    assert len(result.failures) == 5
    assert "absent.wav does not exist" in (tmp_path / "failures.csv").read_text()


def test_a_changed_scene_is_not_taken_from_the_store(tmp_path):
    runs = [hearsim.evaluate(scene(duration_s=3), overrides={"talkers.a.level_db": db}, out=tmp_path) for db in (0, 6)]
    assert runs[1].results[0]["sir_in_db"] - runs[0].results[0]["sir_in_db"] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": "3,17"}, "no simulated listener '17'. Choose from 1 to 16"),
        ({"overrides": {"sweep.babble.snr": [1, 2]}}, "Did you mean 'snr_db'"),
        ({"overrides": {"sweep": {"seed": range(2000), "duration_s": range(2000)}}}, "4,000,000 conditions"),
        ({"overrides": {"sweep.seed": []}}, "lists values under dotted keys"),
        ({"workers": 0}, "At least one worker"),
    ],
)
def test_what_cannot_run_is_refused_at_once(options, message):
    with pytest.raises(HearsimError, match=message):
        hearsim.evaluate(scene(), **options)
