"""The first run on a machine gives the very results of the later ones."""

import importlib
import os
import subprocess
import sys

KERNEL_THAT_CALLS_ANOTHER = """
import numpy as np
from hearsim.separation.array.geometry import nominal_geometry
from hearsim.separation.localisation.doa import DoaEstimator
spectra = np.random.default_rng(0).standard_normal((20, 6, 2, 257), np.float32)
print(DoaEstimator(nominal_geometry((0, 1, 2, 3, 4, 5))).hear_each(spectra))
"""


def test_fresh_kernels_and_cached_ones_agree_to_the_last_bit(tmp_path):
    command, env = [sys.executable, "-c", KERNEL_THAT_CALLS_ANOTHER], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh = subprocess.check_output(command, env=env)
    assert any(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output(command, env=env) == fresh


def test_a_kernel_is_compiled_again_only_after_damage_or_a_change_in_another_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    opening = "from hearsim.dsp.jit import kernel\n"
    (tmp_path / "outer.py").write_text(opening + "from inner import f, B\n@kernel\ndef g(x): return f(x) + B")

    def run(a, b):
        """The result, and whether it came from the cache."""
        (tmp_path / "inner.py").write_text(opening + f"B = {b}\n@kernel\ndef f(x): return {a} * x")
        importlib.invalidate_caches()
        g = importlib.import_module("outer").g
        result = g(1)
        del sys.modules["outer"], sys.modules["inner"]
        return result, bool(g.dispatcher.stats.cache_hits)

    assert [run(1, 10), run(1, 10), run(2, 10), run(2, 20)] == [(11, False), (11, True), (12, False), (22, False)]
    for pattern, share in ("*.nbc", 0.5), ("*.nbi", 0.5), ("*.nbi", 0):
        for path in tmp_path.rglob(pattern):
            os.truncate(path, int(share * path.stat().st_size))
        assert [run(2, 20), run(2, 20)] == [(22, False), (22, True)]
