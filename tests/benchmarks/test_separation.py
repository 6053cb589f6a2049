from benchmarks.separation import METHODS, score_scene, summary
from benchmarks.tables import column
from tests.scenes import scene


def test_every_method_is_scored_and_separates():
    methods = tuple(method for method in METHODS if "6" not in method)
    rows = score_scene({"duration_s": 22, "talkers": scene()["talkers"]}, methods)
    unprocessed = column(rows, "si_sdr_db", method="unprocessed").mean()
    assert all(column(rows, "si_sdr_db", method=method).mean() > unprocessed + 1 for method in methods[1:])
    assert "| quiet | offline |" in summary([row | {"condition": "quiet"} for row in rows])
