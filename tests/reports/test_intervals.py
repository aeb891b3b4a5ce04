"""Intervals keep to their range and hold the truth as often as they say; pooling and pairing are fair."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from csimage import Study
from csimage.pipeline.settings import SWEPT
from csimage.reports import intervals

sizes = pytest.mark.parametrize("n", [2, 5, 50])


def holds(found, truth):
    """No interval claims nothing."""
    return found.low is None or found.low <= truth <= found.high


def trials(wins, losses, n):
    ties = [0.0] * (n - wins - losses)
    return [1.0] * wins + [0.0] * losses + ties, [0.0] * wins + [1.0] * losses + ties


def study_of(**solvers):
    """Each has a dict of figures for each of its pictures."""
    usual = {"psnr_original": 30.0, "psnr_sparsified": 30.0, "ssim_original": 0.9, "exact_fraction": 0.5, "seconds": 1}
    rows = [
        {"image": number, "seed": 0, "K": 12, "M": 32, "solver": solver} | usual | figures
        for solver, runs in solvers.items()
        for number, figures in enumerate(runs)
    ]
    return Study("sweep", rows, asked=[dict.fromkeys(SWEPT)] * len(rows))


@sizes
def test_a_proportions_interval_covers(n):
    found = [intervals.proportion(trials(k, 0, n)[0]) for k in range(n + 1)]
    for p in np.linspace(0.002, 0.998, 250):
        chances = stats.binom.pmf(range(n + 1), n, p)
        assert chances @ [holds(one, p) for one in found] >= (0.93 if n == 50 else 0.95), p


@sizes
def test_paired_successes_are_judged_by_mcnemars_exact_test_and_their_interval_covers(n):
    counts = [(wins, losses, n - wins - losses) for wins in range(n + 1) for losses in range(n + 1 - wins)]
    found = [intervals.proportion_difference(*trials(wins, losses, n)) for wins, losses, _ in counts]
    for (wins, losses, _), one in zip(counts, found, strict=True):
        is_significant = 2 * stats.binom.cdf(min(wins, losses), wins + losses, 0.5) < 0.05
        assert -1 <= one.low <= one.mean <= one.high <= 1 and holds(one, 0) != is_significant
    for won, lost in itertools.product(np.arange(0.01, 1, 0.06), repeat=2):
        if won + lost < 1:
            chances = stats.multinomial.pmf(counts, n, [won, lost, 1 - won - lost])
            assert chances @ [holds(one, won - lost) for one in found] >= (0.93 if n == 50 else 0.95)


@pytest.mark.slow
@sizes
def test_intervals_of_means_and_of_pooled_psnrs_cover_in_simulation(n):
    rng, sd, exact = np.random.default_rng(0), 3.0, 0.3
    pooled = 30 - 10 * math.log10((1 - exact) * math.exp((sd * math.log(10) / 10) ** 2 / 2))
    hits = []
    for _ in range(1000):
        first, second = rng.normal([[30], [28]], sd, (2, n))
        some_exact = np.where(rng.random((2, n)) < exact, np.inf, [first, second])
        hits.append(
            [
                holds(intervals.mean(first), 30),
                holds(intervals.mean(rng.beta(16, 4, n)), 0.8),
                holds(intervals.mean_difference(first, second), 2),
                holds(intervals.pooled(some_exact[0]), pooled),
                holds(intervals.pooled_difference(*some_exact), 2),
            ]
        )
    assert np.mean(hits, axis=0).min() > 0.92


@given(st.lists(st.tuples(*[st.floats(0, 1)] * 4), min_size=2, max_size=4))
def test_no_interval_leaves_its_range(pictures):
    def runs(share, other):
        return [
            {
                "exact_fraction": one[share],
                "ssim_original": one[other],
                "seconds": one[other],
                "psnr_original": 50 * one[other],
            }
            for one in pictures
        ]

    study = study_of(a=runs(0, 1), b=runs(2, 3))
    for row in study.summary():
        assert 0 <= row["exact_fraction_ci_low"] <= row["exact_fraction_ci_high"] <= 1
        assert -1 <= row["ssim_original_ci_low"] <= row["ssim_original_ci_high"] <= 1
        assert row["seconds_ci_low"] >= 0 and row["psnr_original_ci_low"] >= 0
    (shares,) = (row for row in study.differences() if row["figure"] == "exact_fraction")
    assert shares["ci_low"] is None or -1 <= shares["ci_low"] <= shares["ci_high"] <= 1


def psnrs(*values):
    return [{"psnr_original": value} for value in values]


def test_one_exact_picture_pools_that_psnr_for_every_solver():
    lucky, other = study_of(a=psnrs(math.inf, 20, 30), b=psnrs(40, 20, 30)).summary()
    assert lucky["psnr_original_mean"] == pytest.approx(-10 * math.log10((0.01 + 0.001) / 3))
    assert other["psnr_original_mean"] == pytest.approx(-10 * math.log10((0.0001 + 0.01 + 0.001) / 3))
    assert [(row["psnr_original_average"], row["psnr_original_exact_runs"]) for row in (lucky, other)] == [
        ("pooled", 1),
        ("pooled", 0),
    ]
    assert (other["psnr_sparsified_average"], other["psnr_sparsified_mean"]) == ("mean", 30)


def test_a_solver_that_is_always_exact_leaves_the_others_their_mean():
    always, other = study_of(a=psnrs(math.inf, math.inf), b=psnrs(20, 30)).summary()
    assert (always["psnr_original_mean"], other["psnr_original_mean"]) == (math.inf, 25)


@pytest.mark.parametrize(
    ("first", "second", "is_clear"),
    [
        ([31, 26], [30, 25], False),  # Two equal differences show no spread, and prove nothing.
        ([31] * 6, [30] * 6, True),
        ([math.inf] * 5, [30] * 5, False),
        ([math.inf] * 6, [30] * 6, True),
        ([math.inf, 26], [math.inf, 25], False),  # Only one picture tells them apart.
        ([150, 26], [140, 25], False),
        ([30 + 1e-12 * k for k in range(1, 9)], [30] * 8, False),  # rounding
    ],
)
def test_few_or_equal_differences_are_clear_only_by_the_sign_test(first, second, is_clear):
    outcome = study_of(a=psnrs(*first), b=psnrs(*second)).differences()[0]["outcome"]
    assert outcome == ("a is clearly ahead" if is_clear else "no clear difference")


def test_every_solver_is_paired_with_every_other():
    rows = study_of(a=psnrs(1, 2), b=psnrs(3, 5), c=psnrs(7, 11)).differences()
    found = {(row["first"], row["second"]): row["difference"] for row in rows if row["figure"] == "psnr_original"}
    assert found == {("a", "b"): -2.5, ("a", "c"): -7.5, ("b", "c"): -5}


def test_the_jackknife_of_a_mean_gives_students_interval():
    values = np.array([31.0, 28.5, 35.25, 30.0, 26.0])
    found = intervals._jackknife(values.mean(), (values.sum() - values) / (len(values) - 1))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(expected)
