import numpy as np
import pytest
import scipy

from gss_noise.shots.binomial import SERIES_VARIANCE, quantile


@pytest.mark.parametrize("p", [1e-9, 0.01, 0.2, 0.5, 0.97])
@pytest.mark.parametrize("variance", [SERIES_VARIANCE, 30 * SERIES_VARIANCE])
def test_the_series_is_within_its_total_variation(p, variance):
    count, z = round(variance / p / (1 - p)), np.linspace(-8, 8, 400_001)
    values = quantile(np.full(len(z), count), p, z)
    outcomes = np.arange(np.ceil(values[0]) + 1, np.floor(values[-1]))
    edges = scipy.stats.norm.cdf(np.interp(np.append(outcomes - 0.5, outcomes[-1] + 0.5), values, z))
    assert np.abs(np.diff(edges) - scipy.stats.binom.pmf(outcomes, count, p)).sum() / 2 < 9e-6
