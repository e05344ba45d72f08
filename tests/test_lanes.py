import numpy as np
from numba import njit

from bayes_secr.lanes import LANES, exp, load, log, store


@njit
def exp_and_log(x, out):
    for start in range(0, len(x), LANES):
        store(out, (0, start), exp(load(x, start)))
        store(out, (1, start), log(load(out, (0, start))))


def test_vector_exp_and_log_match_numpy():
    x = np.concatenate([np.linspace(-299, 299, 4000), np.linspace(-1e-3, 1e-3, 96)])
    out = np.zeros((2, len(x)))
    exp_and_log(x, out)
    np.testing.assert_allclose(out[0], np.exp(x), rtol=5e-14)
    np.testing.assert_allclose(out[1], np.log(out[0]), rtol=1e-14, atol=1e-16)
