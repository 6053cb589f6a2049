from itertools import product

import numpy as np
import pytest
import scipy

from hearsim.evaluation.comparisons import comparison_rows


def tables(seed, lead=0.0, values=("a", "b", "c"), seeds=(0,)):
    """Listeners differ far more than the conditions do."""
    rng, cells = np.random.default_rng(seed), list(product(range(6), values, seeds))

    def drawn(subject, value):
        return 10 * subject + rng.normal() + lead * (value == "b")

    results = [
        {"subject": str(who), "aid.decoder": value, "seed": its, "gain_lead_db": drawn(who, value)}
        for who, value, its in cells
    ]
    decoding = [
        {"subject": str(who), "aid.decoder": value, "window_s": window_s, "accuracy": drawn(who, value)}
        for who, value, window_s in product(range(6), values, (5, 60))
    ]
    return results, decoding


def test_a_difference_is_that_of_the_paired_t_test_with_the_other_fields_held():
    results, decoding = tables(0, lead=20, values=("a", "b"), seeds=(0, 1))
    rows = comparison_rows([*results, results[0] | {"subject": "ideal"}], decoding, ["aid.decoder", "seed"])
    (row,) = (row for row in rows if row["measure"] == "gain_lead_db" and row["seed"] == 1)
    first, second = ([its["gain_lead_db"] for its in results[1::2] if its["aid.decoder"] == each] for each in "ab")
    test = scipy.stats.ttest_rel(second, first)
    assert (row["first"], row["second"], row["n"], len(rows)) == ("a", "b", 6, 6)
    assert (row["low"], row["high"], row["p_uncorrected"]) == pytest.approx((*test.confidence_interval(), test.pvalue))
    assert [each["p"] < 0.05 for each in rows] == [each["field"] == "aid.decoder" for each in rows]


def test_noise_gives_a_difference_anywhere_in_the_file_in_one_run_of_twenty():
    runs = [comparison_rows(*tables(seed), ["aid.decoder"]) for seed in range(200)]
    found, uncorrected = (sum(min(row[p] for row in rows) < 0.05 for rows in runs) for p in ("p", "p_uncorrected"))
    assert found <= scipy.stats.binom.ppf(0.99, 200, 0.05) < uncorrected


def test_a_long_list_of_values_is_compared_neighbour_by_neighbour():
    rows = comparison_rows(tables(0, values=range(40))[0], [], ["aid.decoder"])
    assert [(row["first"], row["second"]) for row in rows] == [(n, n + 1) for n in range(39)]
