import time
from functools import partial

import pytest

from hearsim import HearsimError
from hearsim.evaluation import workers
from hearsim.evaluation.store import Store
from hearsim.evaluation.study import Part, Study
from hearsim.evaluation.workers import Workers

distributed = pytest.importorskip("distributed")


def cluster():
    return distributed.LocalCluster(
        1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )


def test_a_lost_scheduler_is_named_and_the_work_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "IDLE_TIMEOUT_S", 1)
    store, local = Store(tmp_path), cluster()

    def parts(*, failing):
        for number in range(8):
            if failing and number == 5:
                local.close()
            yield Part({}, str(number), {"a": failing}, lambda given: time.sleep(0.1) or given)

    with pytest.raises(HearsimError, match="Finished work is kept"), Workers(1, local.scheduler_address) as pool:
        Study(None, store, pool).complete("Parts", parts(failing=True), 8)
    Study(None, store, Workers(1)).complete("Parts", parts(failing=False), 8)
    assert [store.read(key) for key in "07"] == [{"a": True}, {"a": False}]


def test_a_job_that_a_worker_cannot_import_fails_with_the_cause():
    class Absent:
        def __reduce__(self):
            return __import__, ("only_on_the_client",)

    with cluster() as local, Workers(1, local.scheduler_address) as pool:
        ((_, outcome),) = pool.run([(0, partial(str, Absent()))])
    assert "only_on_the_client" in outcome.error
