"""Long runs go in rounds and pieces, which must change nothing."""

import io

import numpy as np
import pytest

import gss_noise as gn
from gss_noise import _progress
from gss_noise.simulation import averages, trials


@pytest.mark.parametrize("noise", [None, gn.Depolarization(1e-3)], ids=str)
def test_statistics_do_not_depend_on_the_pieces(noise, monkeypatch):
    levels = [0, 1.1e-4, 0.30001, 0.50001, 0.99901, 1]

    def summary():
        run = gn.simulate(gn.standard_cascade(30, 1), noise, 70_000, seed=1)
        return run, [run.rmse, run.rmse_error, run.bias_error, run.kurtosis, run.tail_probability_error(0.1)]

    whole, expected = summary()
    monkeypatch.setattr(averages, "_PIECE", 9000)
    monkeypatch.setattr(trials, "_TRIALS_AT_ONCE", 2**16)
    pieced, found = summary()
    assert np.array_equal(pieced.errors, whole.errors)
    assert found == pytest.approx(expected, rel=1e-9)
    reference = np.quantile(whole.errors, levels, weights=whole.weights, method="inverted_cdf")
    assert pieced.quantile(levels) == pytest.approx(reference, rel=1e-12)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "patience", "progress_bar", "is_shown"),
    [
        (Terminal, 0, True, True),
        (Terminal, 0, False, False),
        (Terminal, 100, True, False),
        (io.StringIO, 0, True, False),
    ],
)
def test_a_bar_shows_for_a_long_run_that_someone_watches(stream, patience, progress_bar, is_shown, monkeypatch):
    monkeypatch.setattr("sys.stderr", written := stream())
    monkeypatch.setattr(_progress, "_PATIENCE_SECONDS", patience)
    gn.simulate(gn.standard_cascade(30, 1), trials=100, progress_bar=progress_bar)
    assert ("simulate:" in written.getvalue()) == is_shown
