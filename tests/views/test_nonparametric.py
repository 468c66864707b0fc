import numpy as np
import pytest
from scipy import optimize, stats

from relgraph.views.plots.nonparametric import proportions, survival

INF = np.inf


def estimate(lower, upper, entry=0, count=1):
    return survival(*(np.array(x, float) for x in np.broadcast_arrays(lower, upper, entry, count)))


def after(steps, ages):
    return np.r_[1, steps.reliability][np.searchsorted(steps.end, ages, "right")]


@pytest.mark.parametrize("seed", range(5))
def test_kaplan_meier_with_ties_and_counts_equals_scipy(seed):
    random = np.random.default_rng(seed)
    time, count = random.integers(1, 15, 40), random.integers(1, 4, 40)
    failed = random.random(40) < 0.6
    data = stats.CensoredData.right_censored(time.repeat(count), ~failed.repeat(count))
    steps, ages = estimate(time, np.where(failed, time, INF), 0, count), np.arange(16)
    assert after(steps, ages) == pytest.approx(stats.ecdf(data).sf.evaluate(ages), abs=1e-12)


def test_a_unit_is_at_risk_only_after_its_entry():
    # At age 2, three are at risk; at 4, two and the one that entered at 2; at 6, two.
    steps = estimate([2, 4, 5, 6, 7], [2, 4, INF, 6, INF], [0, 0, 1, 2, 4])
    assert after(steps, [1, 2, 4, 6]) == pytest.approx([1, 2 / 3, 4 / 9, 2 / 9])


def test_turnbull_puts_failures_in_the_innermost_intervals():
    # The likelihood is p² (1 - p), with p in (1, 2] and the rest in (3, 4].
    steps = estimate([0, 1, 1, 3], [2, 2.5, 4, 5])
    assert (list(steps.start), list(steps.end)) == ([1, 3], [2, 4])
    assert steps.reliability == pytest.approx([1 / 3, 0], abs=1e-8)


def test_one_inspection_a_unit_gives_the_isotonic_regression():
    ages, failed = np.arange(1, 6), np.array([1, 4, 2, 6, 9])
    steps = estimate(np.r_[0 * ages, ages], np.r_[ages, ages * INF], 0, np.r_[failed, 10 - failed])
    assert after(steps, ages) == pytest.approx([0.9, 0.7, 0.7, 0.4, 0.1], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_truncated_intervals_reach_the_maximum_of_the_likelihood(seed):
    random = np.random.default_rng(seed)
    entry = random.integers(0, 3, 60)
    lower = entry + random.integers(0, 3, 60)
    upper = np.where(random.random(60) < 0.7, lower + random.integers(1, 3, 60), 7)

    def loss(works):  # at ages 0 to 6, and 0 for "never seen to fail"
        works = np.r_[works, 0]
        return -np.log((works[lower] - works[upper]) / works[entry]).sum()

    best = optimize.minimize(
        lambda hazard: loss(np.cumprod(np.r_[1, 1 - hazard])),
        np.full(6, 0.3),
        bounds=[(1e-9, 1 - 1e-9)] * 6,
    )
    steps = estimate(lower, np.where(upper == 7, INF, upper), entry)
    assert loss(after(steps, np.arange(7))) == pytest.approx(best.fun, abs=1e-4)


def test_survivors_alone_give_no_step():
    assert after(estimate([0, 3, 5], INF), [5]) == [1]


def test_proportions_have_exact_limits():
    seen = proportions(np.array([1.0, 1, 2]), np.array([50.0, 9, 0]), np.array([50.0, 9, 10]), 0.9)
    assert list(seen.estimate) == [1, 0]
    assert seen.lower == pytest.approx([0.05 ** (1 / 59), 0])
    assert seen.upper == pytest.approx([1, 1 - 0.05 ** (1 / 10)])


def test_many_ages_are_binned():
    ages = np.arange(120.0)
    seen = proportions(ages, 1.0 * (ages < 65), np.ones(120), 0.9)
    assert list(seen.position) == list(np.arange(4.5, 120, 10))
    assert list(seen.estimate) == [1] * 6 + [0.5] + [0] * 5
