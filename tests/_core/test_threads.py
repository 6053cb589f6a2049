import os
import subprocess
import sys
import threading

import pytest

from hearsim import HearsimError
from hearsim._core import threads
from hearsim._core.messages import warn


@pytest.fixture(params=[False, True])
def has_second_core(request, monkeypatch):
    monkeypatch.setattr(threads, "has_second_core", lambda: request.param)
    return request.param


def test_results_and_warnings_keep_their_order(has_second_core, caplog):
    def work(number):
        warn(str(number))
        return number, threading.current_thread() is threading.main_thread()

    here = threading.current_thread() is threading.main_thread()
    assert threads.on_both_cores(work, range(3)) == [(0, here), (1, here), (2, here and not has_second_core)]
    assert caplog.messages == ["0", "1", "2"]


def test_a_failure_comes_with_the_result(has_second_core):
    def work():
        raise HearsimError("no")

    result = threads.beside(work)
    with pytest.raises(HearsimError, match="no"):
        result()


@pytest.mark.skipif(not threads.has_second_core(), reason="needs two cores")
def test_a_plain_run_writes_the_same_on_one_core_and_on_two_without_scipys_large_parts(tmp_path):
    script = """
import sys, hearsim
hearsim.render(overrides={"duration_s": 50, "listener.montage": 16}, out=sys.argv[1])
print([name for name in ("scipy.signal", "scipy.stats", "scipy.optimize", "matplotlib") if name in sys.modules])
"""
    for one_core, imported in (("1", "['matplotlib']"), ("0", "[]")):
        env = os.environ | {threads.ONE_CORE: one_core}
        run = subprocess.run(
            [sys.executable, "-c", script, tmp_path / one_core], env=env, capture_output=True, text=True
        )
        assert run.stdout.strip() == imported, run.stderr
    for name in ("enhanced.wav", "metrics.json", "attention.csv", "plots/spectrograms.pdf", "plots/timeline.png"):
        assert (tmp_path / "0" / name).read_bytes() == (tmp_path / "1" / name).read_bytes()
    assert (tmp_path / "0" / "report.html").read_text().count("data:audio/ogg") == 4


def test_a_report_can_be_made_in_a_pool_whose_processes_may_start_no_others(tmp_path):
    script = """
import multiprocessing, sys, hearsim

def run(out):
    hearsim.render(overrides={"duration_s": 3, "listener": "ideal"}, out=out)

if __name__ == "__main__":
    multiprocessing.Pool(1).map(run, sys.argv[1:])
"""
    (path := tmp_path / "batch.py").write_text(script)
    subprocess.run([sys.executable, path, tmp_path / "out"], check=True, env=os.environ | {threads.ONE_CORE: "0"})
    assert (tmp_path / "out" / "report.html").exists()
