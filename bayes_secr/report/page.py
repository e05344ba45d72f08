"""An outcome as one HTML page. It has no scripts and fetches nothing, and all users' text is escaped."""

import base64
import io
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_secr.display import Section, render
from bayes_secr.errors import BayesSecrError, recording_warnings, warn
from bayes_secr.files.output import refuse_existing, write_text
from bayes_secr.libraries import library_versions
from bayes_secr.report.methods import methods_paragraph
from bayes_secr.report.outcome import Outcome, Verdict

_MOST_ROWS = 500
_LONGEST_HEADING = 120
_DOTS_PER_INCH = 140
_CSS_PIXELS_PER_INCH = 96
_PNG_WIDTH = slice(16, 20)  # the bytes of the header that hold it
_CONVERGENCE_KEY = (
    "r_hat and psrf are near 1 if the chains agree. ess_bulk and ess_tail are the numbers of independent draws that the "
    "chains are worth, for the middle of the posterior and for its ends. mcse is the error in the mean that more draws "
    "would remove, and lag_1 is the correlation of each draw with the next."
)


class _Notice(NamedTuple):
    heading: str
    is_fine: bool
    lines: Sequence[str] = ()


class _Passage(NamedTuple):
    heading: str
    parts: Sequence[Section]


class _Picture(NamedTuple):
    base64: str
    caption: str
    width: int


def draw_figures(outcome: Outcome) -> dict[str, bytes]:
    """Draw an outcome's figures. One that cannot be drawn is warned of, so that it does not cost the rest.

    Parameters
    ----------
    outcome : Outcome

    Returns
    -------
    dict of bytes
        PNG images, by name.
    """
    import matplotlib.pyplot as plt

    images = {}
    for name, figure in outcome.figures.items():
        earlier = set(plt.get_fignums())
        try:
            image = io.BytesIO()
            figure.draw().figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
            images[name] = image.getvalue()
        except BayesSecrError as error:
            warn(f"The figure {name} could not be drawn. {error}")
        finally:
            for number in set(plt.get_fignums()) - earlier:
                plt.close(number)
    return images


def page(outcome: Outcome, images: dict[str, bytes]) -> str:
    """Lay out the report.

    Parameters
    ----------
    outcome : Outcome
    images : dict of bytes
        From `draw_figures`.

    Returns
    -------
    str
        HTML.
    """
    methods, references = methods_paragraph(outcome)
    return render(
        "report.html",
        title=outcome.title,
        answer=outcome.answer,
        notices=sorted(_notices(outcome), key=lambda notice: notice.is_fine),
        passages=list(_passages(outcome)),
        pictures=[_picture(image, outcome.figures[name].caption) for name, image in images.items()],
        methods=methods,
        references=references,
        libraries=library_versions(),
        most_rows=_MOST_ROWS,
    )


def write_page(outcome: Outcome, gather: Callable[[], None], path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Gather findings and write their report, with any warnings that they give. A path in use is refused first.

    Parameters
    ----------
    outcome : Outcome
    gather : function
        Adds the findings to `outcome`.
    path : path
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    Path
    """
    refuse_existing(Path(path), overwrite)
    with recording_warnings() as messages:
        gather()
        images = draw_figures(outcome)
    outcome.warnings = list(dict.fromkeys([*outcome.warnings, *messages]))
    write_text(path, page(outcome, images), overwrite)
    return Path(path)


def _notices(outcome: Outcome) -> Iterator[_Notice]:
    for fit in outcome.fits.values():
        yield _Notice(f"{fit.title}: {'converged' if fit.converged else 'did not converge'}.", fit.converged)
    if outcome.diagnosis is not None:
        lines = [line.lstrip("- ") for line in outcome.diagnosis.verdict.splitlines()]
        if outcome.diagnosis.passed:
            yield _Notice("The chains passed the convergence checks.", True, lines[1:])
        else:
            yield _Notice("The chains failed a convergence check.", False, lines)
    if outcome.warnings:
        yield _Notice("Warnings", False, outcome.warnings)
    else:
        yield _Notice("There were no warnings.", True)


def _passages(outcome: Outcome) -> Iterator[_Passage]:
    """A block's title is a heading, unless it stands alone. A long one gives only its first sentence."""
    for block in outcome.blocks:
        first, *rest = (part for part in block if not isinstance(part, Verdict))
        if not isinstance(first, str) or not rest:
            yield _Passage("", [first, *rest])
        elif len(first) > _LONGEST_HEADING and ". " in first:
            heading, _, remainder = first.partition(". ")
            yield _Passage(heading, [remainder, *rest])
        else:
            yield _Passage(first, rest)
    if outcome.posterior is not None:
        yield _Passage("Convergence checks", [outcome.tables["convergence"], _CONVERGENCE_KEY])


def _picture(image: bytes, caption: str) -> _Picture:
    width = int.from_bytes(image[_PNG_WIDTH]) * _CSS_PIXELS_PER_INCH // _DOTS_PER_INCH
    return _Picture(base64.b64encode(image).decode(), caption, width)
