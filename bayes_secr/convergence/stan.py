"""The CSV files that CmdStan and RStan write: settings in comments, and then a row a draw."""

import bisect
import math
import re
from dataclasses import replace

from bayes_secr._types import Array
from bayes_secr.convergence.cells import is_draw, read_columns
from bayes_secr.errors import InputError, warn
from bayes_secr.files.rows import Rows
from bayes_secr.files.table import Table

_SETTING = re.compile(r"(\w+)\s*=\s*(\S+)")
_TELLING_SETTINGS = {"stan_version_major", "save_warmup", "num_warmup", "num_samples"}
_APPROXIMATIONS = ("optimize", "variational", "pathfinder", "laplace")


def is_stan_output(rows: Rows) -> bool:
    """Whether a table is as Stan wrote it, so that none of its columns numbers the chains or the draws.

    Parameters
    ----------
    rows : Rows
        The table, with its comments.

    Returns
    -------
    bool
        True if the comments above its header hold Stan's settings.
    """
    if not rows.fields:
        return False
    return not _TELLING_SETTINGS.isdisjoint(_settings(rows, 0, rows.lines[_first_header(rows)]))


def read_stan(rows: Rows) -> list[dict[str, Array]]:
    """Read Stan's output, without any warm-up that was saved.

    Parameters
    ----------
    rows : Rows
        Of one file, or of several that were joined end to end.

    Returns
    -------
    list of dict
        For each chain, each column's draws.
    """
    names = rows.fields[_first_header(rows)]
    headers = [index for index, row in enumerate(rows.fields) if row == names]
    chains: list[dict[str, Array]] = []
    settings: dict[str, str] = {}
    for header, end in zip(headers, [*headers[1:], len(rows.fields)], strict=True):
        settings |= _settings(rows, rows.lines[header - 1] if chains else 0, rows.lines[header])
        if settings.get("method") in _APPROXIMATIONS:
            warn(
                f"{rows.label}: Stan's method {settings['method']} makes no Markov chain, so checks of it mean little."
            )
        first = header + 1 + _warm_up_rows(rows, header, end, settings)
        if first >= end:
            raise InputError(f"{rows.label}: there are no draws after the warm-up. The run may have been stopped.")
        kept = replace(rows, fields=rows.fields[first:end], lines=rows.lines[first:end])
        table = Table(kept, {}, names, has_header=True)
        places = {name: place for place, name in enumerate(names) if name and any(map(is_draw, table.raw(place)))}
        if not places:
            raise InputError(f"{rows.label}: there is no column of draws.")
        last_place = max(places.values())
        for index, row in enumerate(kept.fields):
            if not last_place < len(row) <= len(names):
                cause = (
                    f"there are {len(row)} values for {len(names)} columns. If the run was stopped, delete this line."
                )
                raise kept.error(index, cause)
        chains.append(read_columns(table, places))
    return chains


def _first_header(rows: Rows) -> int:
    """Someone may have typed a title above it. Generated quantities come without `lp__`."""
    return next((index for index, row in enumerate(rows.fields[:40]) if "lp__" in row), 0)


def _settings(rows: Rows, after_line: int, before_line: int) -> dict[str, str]:
    comments = (text for line, text in rows.all_comments.items() if after_line < line < before_line)
    return {match[1]: match[2].lower() for text in comments if (match := _SETTING.match(text))}


def _warm_up_rows(rows: Rows, header: int, end: int, settings: dict[str, str]) -> int:
    """How many of the rows between `header` and `end` are warm-up."""
    lines = rows.lines[header + 1 : end]
    next_header_line = rows.lines[end] if end < len(rows.lines) else math.inf
    for line, text in rows.all_comments.items():
        if rows.lines[header] < line < next_header_line and text.startswith("Adaptation terminated"):
            return bisect.bisect(lines, line)
    # Without adaptation there may be no such line. The fixed_param sampler has no warm-up, whatever its settings say.
    is_fixed = "fixed_param" in (settings.get("algorithm"), settings.get("sampler_t"))
    if is_fixed or settings.get("save_warmup") not in ("1", "true"):
        return 0
    warm_up = settings.get("num_warmup", settings.get("warmup", ""))
    thin = settings.get("thin", "1")
    if not (warm_up.isdecimal() and thin.isdecimal() and int(thin) > 0):
        raise InputError(f"{rows.label}: the warm-up was saved, but the comments do not give num_warmup and thin.")
    return math.ceil(int(warm_up) / int(thin))  # Stan keeps the first iteration, and then one in every `thin`.
