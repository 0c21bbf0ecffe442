import numpy as np
import pytest

from leakcore.calibration._noise_fit import _medians


@pytest.mark.parametrize("seed", range(5))
def test_medians_pass_over_gaps(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(random.integers(1, 9), 30))
    rows[random.random(rows.shape) < 0.4] = np.nan
    np.testing.assert_allclose(_medians(rows), np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan))
