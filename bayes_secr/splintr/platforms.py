"""Which of three platforms sees a school at each distance, given that they are independent on the trackline.

A and B search independently, and C counts only what both missed. The curves are seen = P[A or B or C], alpha = P[A | B],
beta = P[B | A], rho = P[A or B | seen], and delta, the log odds ratio of C with B when A misses. Each of alpha, beta and rho
is a weighted mean of two probabilities, so every chance derived from them is valid whatever the coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

# The outcomes of a search. CLOSING is a sighting in closing mode, by A or C. SEEN is one by any platform.
A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN = range(6)
CURVES = ("seen", "alpha", "beta", "rho", "delta")
# The columns of a row of settings. Scales stay as logarithms.
SETTINGS = (
    *("g0_A", "g0_B", "g0_C", "scale_seen", "shape_seen"),
    *(f"{part}_{curve}" for curve in CURVES[1:] for part in ("scale", "shape", "asymptote")),
)
ON_LINE = slice(3)  # the columns of the three platforms' g0


class _Columns(NamedTuple):
    """Where one curve's settings lie in a row. The curve runs from its value on the line to its asymptote."""

    scale: int
    shape: int
    asymptote: int


def _columns_of(curve: str) -> _Columns:
    return _Columns(*(SETTINGS.index(f"{part}_{curve}") for part in _Columns._fields))


_G0_A = SETTINGS.index("g0_A")
_G0_B = SETTINGS.index("g0_B")
_G0_C = SETTINGS.index("g0_C")
_SCALE_SEEN = SETTINGS.index("scale_seen")
_SHAPE_SEEN = SETTINGS.index("shape_seen")
_ALPHA = _columns_of("alpha")
_BETA = _columns_of("beta")
_RHO = _columns_of("rho")
_DELTA = _columns_of("delta")
_CHANCES = [_G0_A, _G0_B, _G0_C, _ALPHA.asymptote, _BETA.asymptote, _RHO.asymptote]
_SHAPES = [_SHAPE_SEEN, _ALPHA.shape, _BETA.shape, _RHO.shape, _DELTA.shape]


def settings_from_links(links: Array, platforms: int) -> tuple[Array, Array]:
    """Take the curves' settings from their link scales.

    Parameters
    ----------
    links : array
        A row for each cell, which is a condition and a size class, and a column for each of `SETTINGS`.
    platforms : int
        How many platforms there are. An absent one sees nothing, and a lone one sees all that is on the line.

    Returns
    -------
    settings, slopes : array
        The settings, and the derivative of each by its link.
    """
    settings = np.clip(links, -25, 25)
    slopes = np.ones_like(links)
    chances = special.expit(settings[:, _CHANCES])
    settings[:, _CHANCES] = chances
    slopes[:, _CHANCES] = chances * (1 - chances)
    shapes = np.exp(settings[:, _SHAPES])
    settings[:, _SHAPES] = shapes
    slopes[:, _SHAPES] = shapes
    if platforms < 3:
        settings[:, _G0_C] = 0.0
        settings[:, _RHO.asymptote] = 1.0
    if platforms < 2:
        settings[:, _G0_A] = 1.0
        settings[:, _G0_B] = 0.0
    return settings, slopes


class _Fall(NamedTuple):
    """A hazard-rate curve at one distance, which falls from 1 on the line, and its derivatives."""

    value: float
    by_scale: float  # by its logarithm
    by_shape: float


@compiled(nogil=True, error_model="numpy", inline="always")
def _hazard_rate(log_distance: float, log_scale: float, shape: float) -> _Fall:
    """The curve, and its derivatives by the log scale and the shape."""
    power = math.exp(min(max(shape * (log_scale - log_distance), -600.0), 6.0))
    missed = math.exp(-power)
    value = 1 - missed if power > 1e-5 else power * (1 - power / 2)
    return _Fall(value, missed * power * shape, missed * power * (log_scale - log_distance))


@compiled(nogil=True, error_model="numpy", inline="always")
def _write_slopes(out: Array, columns: _Columns, by_curve: float, drop: float, fall: _Fall) -> None:
    """Carry a derivative by a curve's value back to its settings. `drop` is its value on the line less its asymptote."""
    out[columns.scale] = by_curve * drop * fall.by_scale
    out[columns.shape] = by_curve * drop * fall.by_shape
    out[columns.asymptote] = by_curve * (1 - fall.value)


@compiled(nogil=True, error_model="numpy")
def outcome_chances(
    settings: Array, cell: Array, log_distance: Array, outcome: Array, is_long: bool
) -> tuple[Array, Array]:
    """Give the chance that a school at some distance has some outcome, for many such points.

    Parameters
    ----------
    settings : array
        From `settings_from_links`.
    cell : array of int
        Each point's row of the settings.
    log_distance : array
        The log of each point's distance from the line.
    outcome : array of int
        Each point's outcome, such as `A_ONLY`.
    is_long : bool
        Whether delta has a curve of its own. Otherwise B's effect on C is taken from its effect on A.

    Returns
    -------
    chances : array
        One for each point.
    slopes : array
        Their derivatives, with a column for each setting.
    """
    chances = np.empty(len(cell))
    slopes = np.zeros((len(cell), settings.shape[1]))
    for point in range(len(cell)):
        row = settings[cell[point]]
        y = log_distance[point]
        kind = outcome[point]
        out = slopes[point]
        miss_a = 1 - row[_G0_A]
        miss_b = 1 - row[_G0_B]
        miss_c = 1 - row[_G0_C]
        on_line = 1 - miss_a * miss_b * miss_c
        rho_on_line = min((1 - miss_a * miss_b) / on_line, 1.0)
        fall = _hazard_rate(y, row[_SCALE_SEEN], row[_SHAPE_SEEN])
        seen = on_line * fall.value
        share = 1.0  # of the schools seen here, those with this outcome
        by_seen = 1.0
        by_either = 0.0  # by the chance that A or B sees a school on the line
        if kind != SEEN:
            fall_alpha = _hazard_rate(y, row[_ALPHA.scale], row[_ALPHA.shape])
            fall_beta = _hazard_rate(y, row[_BETA.scale], row[_BETA.shape])
            fall_rho = _hazard_rate(y, row[_RHO.scale], row[_RHO.shape])
            drop_alpha = row[_G0_A] - row[_ALPHA.asymptote]
            drop_beta = row[_G0_B] - row[_BETA.asymptote]
            drop_rho = rho_on_line - row[_RHO.asymptote]
            alpha = row[_ALPHA.asymptote] + drop_alpha * fall_alpha.value
            beta = row[_BETA.asymptote] + drop_beta * fall_beta.value
            rho = row[_RHO.asymptote] + drop_rho * fall_rho.value
            # The odds of A alone, and of B alone, against both
            odds_a = 1 / beta - 1
            odds_b = 1 / alpha - 1
            total = 1 + odds_a + odds_b
            # How far each way of being seen counts towards this outcome
            has_a = 1.0 if kind in (A_ONLY, CLOSING) else 0.0
            has_b = 1.0 if kind == B_ONLY else 0.0
            has_both = 1.0 if kind in (BOTH, CLOSING) else 0.0
            has_c = 1.0 if kind in (C_ONLY, CLOSING) else 0.0
            by_seen = by_rho = by_odds_a = by_odds_b = 0.0
            if kind == CLOSING and rho < 1:
                # Without B, a school that only B would have seen is still seen if C sees it.
                unseen = max(1 - seen, 1e-300)
                fall_delta = _Fall(1.0, 0.0, 0.0)
                if is_long:
                    fall_delta = _hazard_rate(y, row[_DELTA.scale], row[_DELTA.shape])
                    odds_c = (1 - rho) * (seen * math.exp(row[_DELTA.asymptote] * (1 - fall_delta.value)))
                else:
                    odds_c = (1 - rho) * ((1 - seen * rho) * total / (rho * odds_a * odds_b))
                has_b = odds_c / (odds_c + unseen)
                by_logit = rho * odds_b / total * has_b * unseen / (odds_c + unseen)
                by_seen = by_logit * seen / unseen
                by_rho = -by_logit / (1 - rho)
                if is_long:
                    by_seen += by_logit
                    _write_slopes(out, _DELTA, seen * by_logit, -row[_DELTA.asymptote], fall_delta)
                else:
                    by_seen -= by_logit * seen * rho / (1 - seen * rho)
                    by_rho -= by_logit * (1 / rho + seen / (1 - seen * rho))
                    by_odds_a = by_logit * (1 / total - 1 / odds_a)
                    by_odds_b = by_logit * (1 / total - 1 / odds_b)
            within = (has_both + has_a * odds_a + has_b * odds_b) / total
            share = rho * within + has_c * (1 - rho)
            by_seen += share
            by_rho = seen * (by_rho + within - has_c)
            by_alpha = -seen * (by_odds_b + rho * (has_b - within) / total) / alpha**2
            by_beta = -seen * (by_odds_a + rho * (has_a - within) / total) / beta**2
            _write_slopes(out, _ALPHA, by_alpha, drop_alpha, fall_alpha)
            _write_slopes(out, _BETA, by_beta, drop_beta, fall_beta)
            _write_slopes(out, _RHO, by_rho, drop_rho, fall_rho)
            out[_G0_A] = by_alpha * fall_alpha.value
            out[_G0_B] = by_beta * fall_beta.value
            by_either = by_rho * fall_rho.value / on_line
        chances[point] = seen * share
        by_line = by_seen * fall.value - by_either * rho_on_line
        out[_G0_A] += (by_line * miss_c + by_either) * miss_b
        out[_G0_B] += (by_line * miss_c + by_either) * miss_a
        out[_G0_C] = by_line * miss_a * miss_b
        out[_SCALE_SEEN] = by_seen * on_line * fall.by_scale
        out[_SHAPE_SEEN] = by_seen * on_line * fall.by_shape
    return chances, slopes


@compiled(nogil=True)
def sum_by_cell(slopes: Array, weights: Array, cell: Array, cells: int) -> Array:
    """Add up weighted rows within groups.

    Parameters
    ----------
    slopes : array
        A row for each point.
    weights : array
        Each point's weight.
    cell : array of int
        Each point's group.
    cells : int
        The number of groups.

    Returns
    -------
    array
        A row for each group.
    """
    totals = np.zeros((cells, slopes.shape[1]))
    for point in range(len(cell)):
        for column in range(slopes.shape[1]):
            totals[cell[point], column] += weights[point] * slopes[point, column]
    return totals
