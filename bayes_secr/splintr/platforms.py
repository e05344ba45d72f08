"""Which of three platforms sees a school at each distance, given that they are independent on the trackline.

A and B search independently, and C counts only what both missed. The curves are seen = P[A or B or C], alpha = P[A | B],
beta = P[B | A], rho = P[A or B | seen], and delta, the log odds ratio of C with B when A misses. Each of alpha, beta and rho
is a weighted mean of two probabilities, so every chance derived from them is valid whatever the coefficients.
"""

import math

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN = range(6)
CURVES = ("seen", "alpha", "beta", "rho", "delta")
# The columns of a row of settings. Scales stay as logarithms.
SETTINGS = (
    *("g0_A", "g0_B", "g0_C", "scale_seen", "shape_seen"),
    *(f"{part}_{curve}" for curve in CURVES[1:] for part in ("scale", "shape", "asymptote")),
)
_CHANCES, _SHAPES = [0, 1, 2, 7, 10, 13], [4, 6, 9, 12, 15]


def settings_from_links(links: Array, platforms: int) -> tuple[Array, Array]:
    """The settings, and their derivatives by the links."""
    settings, slopes = np.clip(links, -25, 25), np.ones_like(links)
    settings[:, _CHANCES] = chances = special.expit(settings[:, _CHANCES])
    slopes[:, _CHANCES] = chances * (1 - chances)
    settings[:, _SHAPES] = slopes[:, _SHAPES] = np.exp(settings[:, _SHAPES])
    if platforms < 3:
        settings[:, 2], settings[:, 13] = 0.0, 1.0
    if platforms < 2:
        settings[:, 0], settings[:, 1] = 1.0, 0.0
    return settings, slopes


@compiled(nogil=True, error_model="numpy", inline="always")
def _hazard_rate(log_distance: float, log_scale: float, shape: float) -> tuple[float, float, float]:
    """The curve, and its derivatives by the log scale and the shape."""
    power = math.exp(min(max(shape * (log_scale - log_distance), -600.0), 6.0))
    missed = math.exp(-power)
    value = 1 - missed if power > 1e-5 else power * (1 - power / 2)
    return value, missed * power * shape, missed * power * (log_scale - log_distance)


@compiled(nogil=True, error_model="numpy")
def outcome_chances(
    settings: Array, cell: Array, log_distance: Array, outcome: Array, is_long: bool
) -> tuple[Array, Array]:
    """Each point's chance of its outcome under its cell's row of settings, and the derivatives by those settings."""
    chances, slopes = np.empty(len(cell)), np.zeros((len(cell), settings.shape[1]))
    for point in range(len(cell)):
        s, y, kind, out = settings[cell[point]], log_distance[point], outcome[point], slopes[point]
        miss_a, miss_b, miss_c = 1 - s[0], 1 - s[1], 1 - s[2]
        on_line = 1 - miss_a * miss_b * miss_c
        fall, fall_scale, fall_shape = _hazard_rate(y, s[3], s[4])
        seen, share, by_seen, by_either = on_line * fall, 1.0, 1.0, 0.0
        rho_0 = min((1 - miss_a * miss_b) / on_line, 1.0)
        if kind != SEEN:
            near_a, scale_a, shape_a = _hazard_rate(y, s[5], s[6])
            near_b, scale_b, shape_b = _hazard_rate(y, s[8], s[9])
            near_r, scale_r, shape_r = _hazard_rate(y, s[11], s[12])
            alpha, beta = s[7] + (s[0] - s[7]) * near_a, s[10] + (s[1] - s[10]) * near_b
            rho = s[13] + (rho_0 - s[13]) * near_r
            # The odds of B alone, and of A alone, against both
            odds_b, odds_a = 1 / alpha - 1, 1 / beta - 1
            total = 1 + odds_a + odds_b
            has_a, has_b = 1.0 * (kind in (A_ONLY, CLOSING)), 1.0 * (kind == B_ONLY)
            has_both, has_c = 1.0 * (kind in (BOTH, CLOSING)), 1.0 * (kind in (C_ONLY, CLOSING))
            by_seen = by_rho = by_odds_a = by_odds_b = 0.0
            if kind == CLOSING and rho < 1:
                # Without B, a school that only B would have seen is still seen if C sees it.
                unseen = max(1 - seen, 1e-300)
                near_d, scale_d, shape_d = _hazard_rate(y, s[14], s[15]) if is_long else (1.0, 0.0, 0.0)
                ratio = (1 - seen * rho) * total / (rho * odds_a * odds_b)
                odds_c = (1 - rho) * (seen * math.exp(s[16] * (1 - near_d)) if is_long else ratio)
                has_b = odds_c / (odds_c + unseen)
                by_logit = rho * odds_b / total * has_b * unseen / (odds_c + unseen)
                by_seen, by_rho = by_logit * seen / unseen, -by_logit / (1 - rho)
                if is_long:
                    by_seen += by_logit
                    out[14], out[15] = -seen * by_logit * s[16] * scale_d, -seen * by_logit * s[16] * shape_d
                    out[16] = seen * by_logit * (1 - near_d)
                else:
                    by_seen -= by_logit * seen * rho / (1 - seen * rho)
                    by_rho -= by_logit * (1 / rho + seen / (1 - seen * rho))
                    by_odds_a, by_odds_b = by_logit * (1 / total - 1 / odds_a), by_logit * (1 / total - 1 / odds_b)
            within = (has_both + has_a * odds_a + has_b * odds_b) / total
            share = rho * within + has_c * (1 - rho)
            by_seen += share
            by_rho = seen * (by_rho + within - has_c)
            by_alpha = -seen * (by_odds_b + rho * (has_b - within) / total) / alpha**2
            by_beta = -seen * (by_odds_a + rho * (has_a - within) / total) / beta**2
            for first, by, gap, near, scale, shape in (
                (5, by_alpha, s[0] - s[7], near_a, scale_a, shape_a),
                (8, by_beta, s[1] - s[10], near_b, scale_b, shape_b),
                (11, by_rho, rho_0 - s[13], near_r, scale_r, shape_r),
            ):
                out[first], out[first + 1], out[first + 2] = by * gap * scale, by * gap * shape, by * (1 - near)
            out[0], out[1], by_either = by_alpha * near_a, by_beta * near_b, by_rho * near_r / on_line
        chances[point] = seen * share
        by_line = by_seen * fall - by_either * rho_0
        out[0] += (by_line * miss_c + by_either) * miss_b
        out[1] += (by_line * miss_c + by_either) * miss_a
        out[2], out[3], out[4] = (
            by_line * miss_a * miss_b,
            by_seen * on_line * fall_scale,
            by_seen * on_line * fall_shape,
        )
    return chances, slopes


@compiled(nogil=True)
def sum_by_cell(slopes: Array, weights: Array, cell: Array, cells: int) -> Array:
    totals = np.zeros((cells, slopes.shape[1]))
    for point in range(len(cell)):
        for column in range(slopes.shape[1]):
            totals[cell[point], column] += weights[point] * slopes[point, column]
    return totals
