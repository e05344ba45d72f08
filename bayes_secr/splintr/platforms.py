"""Which of three platforms sees a school at each distance, given that they are independent on the trackline.

A and B search independently, and C counts only what both missed. The curves are seen = P[A or B or C], alpha = P[A | B],
beta = P[B | A], rho = P[A or B | seen], and delta, the log odds ratio of C with B when A misses. Each of alpha, beta and rho
is a weighted mean of two probabilities, so every chance derived from them is valid whatever the coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import (
    LANES,
    Lanes,
    entry_point,
    exp,
    inlined,
    load,
    maximum,
    minimum,
    one_minus_exp,
    splat,
    store,
    total,
    where_less,
)
from bayes_secr.splintr.points import A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN, Points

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
_CHANCES = (_G0_A, _G0_B, _G0_C, _ALPHA.asymptote, _BETA.asymptote, _RHO.asymptote)
_SHAPES = (_SHAPE_SEEN, _ALPHA.shape, _BETA.shape, _RHO.shape, _DELTA.shape)


@entry_point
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
    settings = np.empty(links.shape)
    slopes = np.ones(links.shape)
    for cell in range(len(links)):
        row = settings[cell]
        for column in range(len(row)):
            row[column] = min(max(links[cell, column], -25.0), 25.0)
        for column in _CHANCES:
            row[column] = 1 / (1 + math.exp(-row[column]))
            slopes[cell, column] = row[column] * (1 - row[column])
        for column in _SHAPES:
            row[column] = math.exp(row[column])
            slopes[cell, column] = row[column]
        if platforms < 3:
            row[_G0_C] = 0.0
            row[_RHO.asymptote] = 1.0
        if platforms < 2:
            row[_G0_A] = 1.0
            row[_G0_B] = 0.0
    return settings, slopes


class _Fall(NamedTuple):
    """A hazard-rate curve at some distances, which falls from 1 on the line, and its derivatives."""

    value: Lanes
    by_scale: Lanes  # by its logarithm
    by_shape: Lanes


@inlined
def _hazard_rate(log_distance: Lanes, log_scale: float, shape: float) -> _Fall:
    power = exp(minimum(shape * (log_scale - log_distance), 6.0))
    missed = exp(-power)
    return _Fall(one_minus_exp(power, missed), missed * power * shape, missed * power * (log_scale - log_distance))


@inlined
def _write_slopes(out: Array, columns: _Columns, by_curve: Lanes, drop: float, fall: _Fall) -> None:
    """Carry a derivative by a curve's value back to its settings. `drop` is its value on the line less its asymptote."""
    store(out, (columns.scale, 0), by_curve * drop * fall.by_scale)
    store(out, (columns.shape, 0), by_curve * drop * fall.by_shape)
    store(out, (columns.asymptote, 0), by_curve * (1.0 - fall.value))


class _Rescue(NamedTuple):
    """In closing mode, the chance that C sees a school that only B would have seen. The rest are slopes of the share."""

    chance: Lanes
    by_log_seen: Lanes
    by_rho: Lanes
    by_odds_a: Lanes
    by_odds_b: Lanes


@inlined
def _rescue(
    row: Array, y: Lanes, seen: Lanes, rho: Lanes, odds_a: Lanes, odds_b: Lanes, is_long: bool, out: Array
) -> _Rescue:
    ways = 1.0 + odds_a + odds_b
    unseen = maximum(1.0 - seen, 1e-300)
    missed_by_both = maximum(1.0 - seen * rho, 1e-300)
    c_only = maximum(1.0 - rho, 0.0)
    fall = _Fall(splat(1.0), splat(0.0), splat(0.0))
    if is_long:
        fall = _hazard_rate(y, row[_DELTA.scale], row[_DELTA.shape])
        odds_c = c_only * seen * exp(row[_DELTA.asymptote] * (1.0 - fall.value))
    else:
        odds_c = c_only * missed_by_both * ways / (rho * odds_a * odds_b)
    chance = where_less(0.0, c_only, odds_c / (odds_c + unseen), 0.0)
    by_logit = where_less(0.0, c_only, rho * odds_b / ways * chance * unseen / (odds_c + unseen), 0.0)
    by_log_seen = by_logit * seen / unseen
    by_rho = -by_logit / maximum(c_only, 1e-300)
    if is_long:
        _write_slopes(out, _DELTA, seen * by_logit, -row[_DELTA.asymptote], fall)
        return _Rescue(chance, by_log_seen + by_logit, by_rho, splat(0.0), splat(0.0))
    return _Rescue(
        chance,
        by_log_seen - by_logit * seen * rho / missed_by_both,
        by_rho - by_logit * (1.0 / rho + seen / missed_by_both),
        by_logit * (1.0 / ways - 1.0 / maximum(odds_a, 1e-300)),
        by_logit * (1.0 / ways - 1.0 / maximum(odds_b, 1e-300)),
    )


class _Share(NamedTuple):
    """Of the schools seen at some distance, the share with some outcome. The rest are slopes of that outcome's chance."""

    value: Lanes
    by_seen: Lanes
    by_g0_a: Lanes  # through alpha alone
    by_g0_b: Lanes  # through beta alone
    by_rho_on_line: Lanes


@inlined
def _share(row: Array, points: Points, tile: int, seen: Lanes, rho_on_line: float, is_long: bool, out: Array) -> _Share:
    y = load(points.log_distance, (tile, 0))
    fall_alpha = _hazard_rate(y, row[_ALPHA.scale], row[_ALPHA.shape])
    fall_beta = _hazard_rate(y, row[_BETA.scale], row[_BETA.shape])
    fall_rho = _hazard_rate(y, row[_RHO.scale], row[_RHO.shape])
    drop_alpha = row[_G0_A] - row[_ALPHA.asymptote]
    drop_beta = row[_G0_B] - row[_BETA.asymptote]
    drop_rho = rho_on_line - row[_RHO.asymptote]
    over_alpha = 1.0 / (row[_ALPHA.asymptote] + drop_alpha * fall_alpha.value)
    over_beta = 1.0 / (row[_BETA.asymptote] + drop_beta * fall_beta.value)
    rho = row[_RHO.asymptote] + drop_rho * fall_rho.value
    # The odds of A alone, and of B alone, against both
    odds_a = over_beta - 1.0
    odds_b = over_alpha - 1.0
    both = 1.0 / (1.0 + odds_a + odds_b)
    has_a = load(points.ways, (tile, A_ONLY, 0))
    has_c = load(points.ways, (tile, C_ONLY, 0))
    zero = splat(0.0)
    for column in (_DELTA.scale, _DELTA.shape, _DELTA.asymptote):
        store(out, (column, 0), zero)
    rescue = _Rescue(zero, zero, zero, zero, zero)
    if points.kind[tile] == CLOSING:
        rescue = _rescue(row, y, seen, rho, odds_a, odds_b, is_long, out)
    has_b = load(points.ways, (tile, B_ONLY, 0)) + rescue.chance
    within = (load(points.ways, (tile, BOTH, 0)) + has_a * odds_a + has_b * odds_b) * both
    share = rho * within + has_c * (1.0 - rho)
    by_rho = seen * (rescue.by_rho + within - has_c)
    by_alpha = -seen * (rescue.by_odds_b + rho * (has_b - within) * both) * over_alpha * over_alpha
    by_beta = -seen * (rescue.by_odds_a + rho * (has_a - within) * both) * over_beta * over_beta
    _write_slopes(out, _ALPHA, by_alpha, drop_alpha, fall_alpha)
    _write_slopes(out, _BETA, by_beta, drop_beta, fall_beta)
    _write_slopes(out, _RHO, by_rho, drop_rho, fall_rho)
    by_seen = share + rescue.by_log_seen
    return _Share(share, by_seen, by_alpha * fall_alpha.value, by_beta * fall_beta.value, by_rho * fall_rho.value)


@entry_point
def outcome_chances(settings: Array, points: Points, is_long: bool) -> tuple[Array, Array]:
    """Give the chance that a school at some distance has some outcome, for many such cases.

    Parameters
    ----------
    settings : array
        From `settings_from_links`.
    points : Points
        The cases.
    is_long : bool
        Whether delta has a curve of its own. Otherwise B's effect on C is taken from its effect on A.

    Returns
    -------
    chances : array
        One for each case.
    slopes : array
        Their derivatives by the settings, for `add_slopes`.
    """
    tiled = np.empty(len(points.cell) * LANES)
    slopes = np.empty((len(points.cell), settings.shape[1], LANES))
    for tile, cell in enumerate(points.cell):
        row = settings[cell]
        out = slopes[tile]
        miss_a = 1 - row[_G0_A]
        miss_b = 1 - row[_G0_B]
        miss_c = 1 - row[_G0_C]
        on_line = 1 - miss_a * miss_b * miss_c
        rho_on_line = min((1 - miss_a * miss_b) / on_line, 1.0)
        fall = _hazard_rate(load(points.log_distance, (tile, 0)), row[_SCALE_SEEN], row[_SHAPE_SEEN])
        seen = on_line * fall.value
        share = _Share(splat(1.0), splat(1.0), splat(0.0), splat(0.0), splat(0.0))
        if points.kind[tile] != SEEN:
            share = _share(row, points, tile, seen, rho_on_line, is_long, out)
        store(tiled, tile * LANES, seen * share.value)
        by_either = share.by_rho_on_line * (1 / on_line)  # by the chance that A or B sees a school on the line
        by_line = share.by_seen * fall.value - by_either * rho_on_line
        store(out, (_G0_A, 0), share.by_g0_a + (by_line * miss_c + by_either) * miss_b)
        store(out, (_G0_B, 0), share.by_g0_b + (by_line * miss_c + by_either) * miss_a)
        store(out, (_G0_C, 0), by_line * (miss_a * miss_b))
        store(out, (_SCALE_SEEN, 0), share.by_seen * on_line * fall.by_scale)
        store(out, (_SHAPE_SEEN, 0), share.by_seen * on_line * fall.by_shape)
    chances = np.empty(len(points.place))
    for case, place in enumerate(points.place):
        chances[case] = tiled[place]
    return chances, slopes


@entry_point
def add_slopes(points: Points, slopes: Array, weights: Array, settings_by_links: Array, by_links: Array) -> None:
    """Differentiate a weighted sum of chances.

    Parameters
    ----------
    points : Points
        The cases.
    slopes : array
        From `outcome_chances`.
    weights : array
        One for each case.
    settings_by_links : array
        The slopes from `settings_from_links`.
    by_links : array
        The gradient by the links is added to this.
    """
    tiled = np.zeros(len(points.cell) * LANES)
    for case, place in enumerate(points.place):
        tiled[place] = weights[case]
    for tile, cell in enumerate(points.cell):
        weight = load(tiled, tile * LANES)
        used = _SHAPE_SEEN + 1 if points.kind[tile] == SEEN else slopes.shape[1]
        for column in range(used):
            by_links[cell, column] += total(weight * load(slopes, (tile, column, 0))) * settings_by_links[cell, column]
