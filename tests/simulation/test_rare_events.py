import numpy as np
import pytest

import gss_noise as gn
from gss_noise.simulation import population, step_sampler

E = gn.Depolarization
SIX = gn.standard_cascade(100, 6)


def assert_agree(first, second):
    assert abs(first.rmse - second.rmse) < 3.5 * np.hypot(first.rmse_error, second.rmse_error)


def test_one_in_a_hundred_million_is_counted():
    run = gn.simulate(SIX, E(1e-8), trials=10_000, seed=1)
    assert run.rmse == pytest.approx(9.15e-5, rel=0.05)
    assert run.weights.sum() == pytest.approx(1)
    assert run.kurtosis > 1e6
    assert run.quantile(0.5, absolute=True) < 3e-5
    # An outlier in the last step is nearly always this large, and one in the step before it often.
    assert 1e-8 < run.tail_probability(0.01) < 4e-8


def test_plain_sampling_misses_it_and_says_so():
    run = gn.simulate(SIX, E(1e-8), trials=10_000, seed=1, oversample=False)
    assert run.rmse == pytest.approx(2.77e-5, rel=0.05)
    assert "too few" in repr(run)


def test_oversampling_agrees_with_plain_sampling():
    rare, plain = (
        gn.simulate(SIX, E(1e-2), 20_000, seed=1),
        gn.simulate(SIX, E(1e-2), 200_000, seed=2, oversample=False),
    )
    assert rare.method != plain.method
    assert_agree(rare, plain)
    assert rare.tail_probability(0.1) == pytest.approx(plain.tail_probability(0.1), rel=0.1)


def robust_cascade(copies):
    squeezed = [gn.Step(gn.GaussianState(n, 5 / n), copies) for n in (200, 1000)]
    return gn.Cascade([gn.Step(gn.CoherentState(400)), *squeezed], "robust")


def test_failures_that_need_several_outliers_are_counted():
    cascade = robust_cascade(2)
    rare = gn.simulate(cascade, E(0.03), 20_000, seed=1)
    assert_agree(rare, gn.simulate(cascade, E(0.03), 400_000, seed=2, oversample=False))
    # Two outliers in one step go as E^2, far beyond the reach of plain trials. One alone errs by less than this.
    scarce = gn.simulate(cascade, E(3e-5), 20_000, seed=1)
    assert scarce.tail_probability(0.5) * 1e6 == pytest.approx(rare.tail_probability(0.5), rel=0.5)


@pytest.mark.parametrize(("copies", "e"), [(2, 1e-2), (2, 1e-4), (3, 3e-2), (3, 1e-4), (5, 0.1), (30, 0.1)])
def test_the_robust_prediction_counts_failed_rejections(copies, e):
    cascade = robust_cascade(copies)
    run = gn.simulate(cascade, E(e), 20_000, seed=1)
    assert gn.predict(cascade, E(e)).rmse == pytest.approx(run.rmse, rel=0.2, abs=2 * run.rmse_error)


def test_a_million_copies_are_summed_and_their_outliers_count():
    noise = E(1e-6)
    fallback = gn.multi_copy_fallback(SIX, noise, budget=4 * 10**9)
    run = gn.simulate(fallback, noise, 10_000, seed=1)
    assert fallback.steps[-1].copies > 10**6
    assert run.summed_share > 0.9999
    assert run.rmse > 1.2 * gn.predict(fallback).rmse


def test_summed_copies_match_copies_drawn_one_by_one(monkeypatch):
    cascade = gn.Cascade([gn.Step(gn.CoherentState(100)), gn.Step(gn.GaussianState(400, 0.01), 300)])
    summed = gn.simulate(cascade, E(1e-3), 20_000, seed=1)
    monkeypatch.setattr(population, "MOST_DRAWN_COPIES", 300)
    drawn = gn.simulate(cascade, E(1e-3), 20_000, seed=2)
    assert summed.summed_share > 0.9 and drawn.summed_share == 0
    assert_agree(summed, drawn)
    assert summed.tail_probability(0.005) == pytest.approx(drawn.tail_probability(0.005), rel=0.15)


def test_two_standard_errors_cover_the_truth():
    """benchmarks/accuracy.py does the same under depolarization and loss, which take too long here."""
    cascade = gn.standard_cascade(100, 2)
    truth = gn.simulate(cascade, None, 1_000_000, seed=1000).rmse
    runs = (gn.simulate(cascade, None, 4000, seed) for seed in range(200))
    assert 0.9 <= np.mean([abs(run.rmse - truth) < 2 * run.rmse_error for run in runs]) < 0.995


def test_heavy_tails_flag_the_error_bar():
    noise = gn.CollectiveDephasing(2)
    run = gn.simulate(gn.best_ladder(noise).cascade(1000, 25), noise, 2000, seed=1, statistics="gaussian")
    assert not run.error_bar_reliable
    assert "unreliable" in repr(run)


def test_a_sample_that_missed_its_tails_flags_the_error_bar():
    cascade, noise = gn.standard_cascade(400, 3), gn.CollectiveDephasing(30)
    truth = gn.simulate(cascade, noise, 500_000, seed=1).rmse
    runs = [gn.simulate(cascade, noise, 5000, seed) for seed in range(12)]
    assert not all(run.error_bar_reliable for run in runs)
    assert not any(run.error_bar_reliable and run.rmse < truth - 3 * run.rmse_error for run in runs)


def test_the_robust_prediction_is_not_trusted_when_outliers_are_common():
    assert not gn.predict(robust_cascade(30), E(0.6)).trusted


@pytest.mark.parametrize(
    ("step", "e"),
    [(gn.Step(gn.GaussianState(400, 0.01), 300), 0.01), (gn.Step(gn.CoherentState(30), 300), 0.1)],
    ids=["narrow gate", "wide gate"],
)
def test_the_robust_estimator_on_summed_copies_matches_each_copy_seen(step, e, monkeypatch):
    cascade = gn.Cascade([step], "robust", prior=0.1)
    summed = gn.simulate(cascade, E(e), 10_000, seed=1)
    monkeypatch.setattr(step_sampler, "MANY_COPIES", 300)
    drawn = gn.simulate(cascade, E(e), 2000, seed=2)
    assert summed.summed_share > 0.8 and drawn.summed_share == 0
    assert_agree(summed, drawn)
