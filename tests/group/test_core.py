"""The statistics across subjects, against closed forms and planted truth."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from mne_fgb.core.group.band import population_band
from mne_fgb.core.group.contacts import Contacts, _SharedShuffles, has_effect
from mne_fgb.core.group.prevalence import prevalence
from mne_fgb.core.group.region import Region
from mne_fgb.core.group.timing import lag_errors
from mne_fgb.core.inference.hypothesis import Shuffles
from mne_fgb.core.inference.p_values import runs
from mne_fgb.core.latency import Rise, delay_limits, highest_run
from mne_fgb.model.options import core_settings
from tests.group.helpers import TIMES, bump, noise

SETTINGS, EPOCH = core_settings(TIMES, None), slice(None)


def contacts(rng, effect=0.0, n_contacts=2, n_trials=30, edit=None):
    data, index = noise(rng, n_trials, n_contacts), np.arange(n_trials)
    data[1::2] += effect
    if edit:
        edit(data)
    X = np.c_[np.ones(n_trials), index % 2]
    return Contacts.from_trials(list(data.swapaxes(0, 1)), X, 0 * index, 1)


def region(subjects):
    return Region([[each] for each in subjects], SETTINGS, 0)


def test_prevalence_of_five_in_eight():
    found = prevalence(5, 8, 0.05)
    np.testing.assert_allclose(found, [0.605, 0.279, 0.869], atol=6e-4)


@pytest.mark.parametrize(("k", "n"), [(0, 1), (0, 11), (1, 30), (3, 11), (6, 6)])
def test_prevalence_is_that_of_a_grid(k, n):
    grid = np.linspace(0, 1, 20_001)
    density = stats.binom.pmf(k, n, 0.05 + 0.95 * grid)
    order = np.argsort(-density)
    inside = grid[order[np.cumsum(density[order]) <= 0.95 * density.sum()]]
    expected = inside[0], inside.min(), inside.max()
    np.testing.assert_allclose(prevalence(k, n, 0.05), expected, atol=2e-4)


@pytest.mark.parametrize("sign", [0, 1])
def test_p_is_uniform_over_the_subjects_signs(sign):
    rng = np.random.default_rng(0)
    subjects = [contacts(rng, size * bump(0.1, 0.5), 1 + size) for size in range(6)]
    mirrors = [replace(s, coef=-s.coef, units=-s.units) for s in subjects]
    p = [
        region(chosen).test(EPOCH, sign)[0]
        for chosen in product(*zip(subjects, mirrors, strict=True))
    ]
    expected = np.arange(1, 65) if sign else np.repeat(np.arange(2, 65, 2), 2)
    np.testing.assert_allclose(np.sort(p), expected / 64)


def test_effects_around_zero_are_found_only_in_these_subjects():
    rng = np.random.default_rng(1)
    sizes = 8, 3, -3, 3, -3, 3, -3, 2
    mixed = region([contacts(rng, size * bump(0.1, 0.5)) for size in sizes])
    assert mixed.test(EPOCH, 0)[0] > 0.1 and not mixed.estimate().any()
    assert mixed.test(EPOCH, 0, "fixed")[0] < 0.01


def test_a_large_effect_does_not_hide_a_small_one():
    rng = np.random.default_rng(2)
    both = 30 * bump(0, 0.3) - 1.5 * bump(0.5, 0.9)
    fitted = region([contacts(rng, both) for _ in range(7)])
    coef = fitted.estimate()
    found = np.array(runs(coef))[fitted.interval_p(coef) < 0.05]
    peaks = [max(coef[start:stop], key=abs) for start, stop in found]
    np.testing.assert_allclose(peaks, [30, -1.5], atol=0.7)


def test_a_loud_trial_and_missing_ones_leave_the_answer():
    def spoil(data):
        data[3, 0] += 500 * bump(0.5, 0.7)
        data[4:9, 1] = np.nan

    rng, truth = np.random.default_rng(3), 2 * bump(0.1, 0.4)
    fitted = region([contacts(rng, truth, edit=spoil) for _ in range(8)])
    assert fitted.test(EPOCH, 0)[0] == 1 / 128
    assert np.abs(fitted.estimate() - truth).max() < 0.5


def test_a_subject_is_positive_at_the_level_however_alike_its_contacts():
    def lose(data):
        data[:5, 0] = np.nan

    rng, options = np.random.default_rng(4), (slice(15, 35), 3, 0)
    null = [
        has_effect([contacts(rng, n_contacts=4, edit=lose)], *options, seed)
        for seed in range(300)
    ]
    assert 0.02 < np.mean(null) < 0.085
    opposite = np.outer([4, -4], bump(0.1, 0.4))
    assert has_effect([contacts(rng, opposite)], *options, 0) == 1


def test_shared_shuffles_order_the_present_trials_evenly_within_blocks():
    present = np.array([1, 0, 1, 1, 0, 1, 1], bool)
    shuffles = Shuffles(np.array([0, 0, 0, 0, 1, 1, 1]), 6000, 0)
    orders = np.vstack(list(_SharedShuffles(shuffles, present).batches(False)))
    found, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(found) == 12 and found[:, :3].max() == 2
    assert stats.chisquare(counts).pvalue > 0.001


def test_the_band_holds_the_populations_curve_and_beats_bonferronis():
    rng, held, widths = np.random.default_rng(5), [], []
    errors = noise(rng, 200, 1)[:, 0] / np.sqrt(200 * 7)
    for _ in range(200):
        curves = noise(rng, 7, 1)[:, 0] + rng.normal(0, 4, (7, 1)) * bump(0.1, 0.5)
        mean = curves.mean(axis=0)
        lower, upper = population_band(
            mean, shares(curves), 6, errors, mean, 3, 0.9, True
        )
        held.append(np.all((lower < 0) & (upper > 0)))
        widths.append(np.mean(upper - lower) / 2 / stats.sem(curves).mean())
    assert 0.87 < np.mean(held) < 0.99
    assert np.mean(widths) < 0.8 * stats.t.isf(0.05 / len(TIMES), 6)


def shares(curves):
    return (curves - curves.mean(axis=0)) / np.sqrt(len(curves) * (len(curves) - 1))


def shifted(lags):
    return np.array([bump(0.1 + lag, 0.7 + lag) for lag in lags])


def test_lags_are_the_subjects_latencies_and_not_their_sizes():
    lags, coef = np.linspace(-0.03, 0.03, 8), bump(0.1, 0.7)
    rest = np.zeros((1, len(TIMES))), coef, runs(coef)[0], SETTINGS
    found = lag_errors(shares(shifted(lags)), *rest)
    np.testing.assert_allclose(found, stats.sem(lags), rtol=0.15)
    assert max(lag_errors(shares(np.outer(np.arange(8) / 3.5, coef)), *rest)) < 0.002


def test_limits_widen_with_the_subjects_latencies():
    rng = np.random.default_rng(6)
    fitted = region([contacts(rng, 15 * c) for c in shifted(rng.normal(0, 0.08, 8))])
    coef = fitted.estimate()
    index = runs(coef).index(highest_run(coef, np.ones(20, bool), EPOCH))
    population, these = (
        fitted.limits(coef, 0.95, f)[index] for f in ("random", "fixed")
    )
    assert np.all((population - these) * [-1, 1, -1, 1] >= 0)
    assert np.ptp(population[:2]) > np.ptp(these[:2]) + 0.05


def test_a_delay_has_students_limits_paired_or_not():
    def rise(lags, size, names):
        curves = size * shifted(lags)
        shares = (curves - curves.mean(axis=0)) / np.sqrt(8 * 7)
        return Rise.of_interval(curves.mean(axis=0), shares, names, (18, 60), SETTINGS)

    own, more = np.random.default_rng(7).normal(0, [[0.02], [0.008]], (2, 8))
    late = own + more + 0.1
    first = rise(own, 1, "abcdefgh")
    assert first.time(0.5) == pytest.approx(0.25 + own.mean(), abs=0.005)
    paired = delay_limits(first, rise(late, -9, "abcdefgh"), 0.5, 0.95)
    expected = stats.ttest_rel(late, own).confidence_interval()
    np.testing.assert_allclose(paired, expected, atol=0.002)
    apart = delay_limits(first, rise(late, 9, "ijklmnop"), 0.5, 0.95)
    margin = stats.t.isf(0.025, 7) * np.hypot(stats.sem(own), stats.sem(late))
    assert np.ptp(apart) / 2 == pytest.approx(margin, rel=0.15)
