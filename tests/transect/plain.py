"""The platform probabilities as they are written down."""

import numpy as np
from scipy.special import expit, logit


def outcome_chances(settings, y, is_long=False):
    """A alone, B alone, both, C alone, A or C, and any."""
    g_a, g_b, g_c = settings[:3]

    def hazard(log_scale, shape):
        return -np.expm1(-((y / np.exp(log_scale)) ** -shape))

    def curve(on_line, log_scale, shape, far):
        return far + (on_line - far) * hazard(log_scale, shape)

    u0 = 1 - (1 - g_a) * (1 - g_b) * (1 - g_c)
    u, alpha, beta = u0 * hazard(*settings[3:5]), curve(g_a, *settings[5:8]), curve(g_b, *settings[8:11])
    rho = curve((g_a + g_b - g_a * g_b) / u0, *settings[11:14])
    both = u * rho / (1 / alpha + 1 / beta - 1)
    a, b, c_only = both / beta, both / alpha, u * (1 - rho)
    delta = curve(0, *settings[14:17]) if is_long else logit(alpha) - logit((a - both) / (1 - b))
    c_given_b_only = expit(logit(c_only / (1 - u * rho)) + delta)
    return np.array([a - both, b - both, both, c_only, a + c_only + (b - both) * c_given_b_only, u])
