"""An outcome as one HTML page. It has no scripts and fetches nothing, and all users' text is escaped."""

import base64
import io
from collections.abc import Iterator
from html import escape
from itertools import groupby

import pandas as pd

from bayes_secr.display import Section, table_html
from bayes_secr.errors import BayesSecrError, warn
from bayes_secr.libraries import library_versions
from bayes_secr.modelling.specification import family_of
from bayes_secr.report.methods import methods
from bayes_secr.report.outcome import Outcome

_TITLES = {
    "SECR": "Spatially explicit capture-recapture",
    "TwoSample": "Population size from two samples",
    "TwoCamera": "Two-camera aerial survey",
    "LineTransect": "Line-transect survey",
    "Splintr": "Spatial line-transect survey",
}
_CAPTIONS = {  # by the start of a figure's name
    "survey": "The detectors, their detections, and lines from each animal's mean position to its detections.",
    "posterior": "The posterior of each parameter, with its interval.",
    "exact_posterior": "The exact posterior of N and pi.",
    "detection_function": "The chance of detection against distance.",
    "detection_contours": "The chance of being detected at least once, by location.",
    "locations": "Where the detected animals or calls are likely to have been.",
    "density_cv": "The coefficient of variation of density.",
    "density": "Estimated density.",
    "correlation": "The correlation between the two cameras against the lag.",
    "pairs": "Detections on the busiest stretch, joined by the chance that they are one animal.",
    "distances_by": "Perpendicular distances, with the fitted curves.",
    "map_animals": "The density of animals.",
    "map_size": "Mean school size.",
    "map_cv": "The coefficient of variation of animal density.",
    "ml_check": "The survey against ones simulated from the fit.",
    "bayes_check": "The survey against ones simulated from the posterior.",
    "prior_check": "The survey against ones simulated from the priors.",
    "trace": "The chains.",
    "autocorrelation": "Autocorrelation within the chains.",
    "gelman_rubin": "The Gelman-Rubin factor as the chains grow.",
    "performance": "Bias, precision and coverage, with two Monte Carlo errors either side.",
    "estimates": "The estimates from the simulated surveys.",
    "design": "Expected precision against the design.",
}
_MOST_ROWS = 500
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white; }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; } h2 { font-size: 1.3rem; margin-top: 2.2rem; border-bottom: 1px solid #999; }
h3 { font-size: 1.05rem; margin: 1.6rem 0 .4rem; } p, li, h3 { overflow-wrap: anywhere; } p { margin: .4rem 0; }
.table { overflow-x: auto; } table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .45rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #ddd; vertical-align: top; }
tbody th, thead th:first-child { text-align: left; } thead { background: #f1f1f1; }
.notice { border-left: .35rem solid #2c6e49; background: #f4f8f5; padding: .5rem 1rem; margin: 1rem 0; }
.notice.doubt { border-left: .35rem double #a33b00; background: #fdf4ec; }
figure { margin: 1.5rem 0; break-inside: avoid; } img { max-width: 100%; }
figcaption, footer { color: #444; font-size: .9rem; } footer { margin-top: 2rem; }
"""


def draw_figures(outcome: Outcome) -> dict[str, bytes]:
    """As PNG. One that cannot be drawn is warned of, so that it does not cost the rest."""
    import matplotlib.pyplot as plt

    images = {}
    for name, draw in outcome.figures.items():
        earlier = set(plt.get_fignums())
        try:
            draw().figure.savefig(image := io.BytesIO(), format="png", dpi=140, bbox_inches="tight")
            images[name] = image.getvalue()
        except BayesSecrError as error:
            warn(f"The figure {name} could not be drawn. {error}")
        finally:
            for number in set(plt.get_fignums()) - earlier:
                plt.close(number)
    return images


def page(outcome: Outcome, images: dict[str, bytes]) -> str:
    title = escape(_TITLES[family_of(outcome.model)] if outcome.model else outcome.title)
    body = [*_notices(outcome), "<h2>Data and estimates</h2>"]
    verdict = outcome.record.get("convergence", {}).get("verdict", "")  # It is at the top already.
    sections = [part for part in outcome.sections if not (isinstance(part, str) and part and part in verdict)]
    for is_gap, block in groupby(sections, lambda part: isinstance(part, str) and not part):
        body += [] if is_gap else _block(list(block))
    if "bayes" in outcome.results:
        body += ["<h3>Convergence checks</h3>", _table(outcome.tables["convergence"])]
    body += ["<h2>Figures</h2>"] * bool(images) + [_figure(name, image) for name, image in images.items()]
    text, references = methods(outcome)
    body += ["<h2>Methods</h2>", f"<p>{escape(text)}</p>"]
    body += ["<h3>References</h3>", _list(references)] * bool(references)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<main>
<h1>{title}</h1>
{"\n".join(body)}
</main>
<footer>Written with {escape(library_versions())}.</footer>
</body>
</html>
"""


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _notice(heading: str, lines: list[str], is_fine: bool) -> str:
    return (
        f'<div class="notice{"" if is_fine else " doubt"}"><strong>{heading}</strong>{_list(lines) * bool(lines)}</div>'
    )


def _notices(outcome: Outcome) -> Iterator[str]:
    for key, fit in outcome.results.items():
        if key != "bayes":
            yield _notice(
                f"{escape(fit.title)}: {'converged' if fit.converged else 'did not converge'}.", [], fit.converged
            )
    if checks := outcome.record.get("convergence"):
        heading = (
            "The chains passed the convergence checks."
            if checks["passed"]
            else "The chains failed a convergence check."
        )
        yield _notice(heading, [line.lstrip("- ") for line in checks["verdict"].splitlines()], checks["passed"])
    yield _notice("Warnings" if outcome.warnings else "There were no warnings.", outcome.warnings, not outcome.warnings)


def _block(parts: list[Section]) -> list[str]:
    """A title is a heading, unless it stands alone. A long one gives only its first sentence."""
    lines = [f"<p>{escape(part)}</p>" if isinstance(part, str) else _table(part) for part in parts]
    if isinstance(parts[0], str) and len(parts) > 1:
        heading, _, rest = parts[0].partition(". ") if len(parts[0]) > 120 else (parts[0], "", "")
        lines[0] = f"<h3>{escape(heading)}</h3>" + f"<p>{escape(rest)}</p>" * bool(rest)
    return lines


def _table(table: pd.DataFrame) -> str:
    more = f"<p>The first {_MOST_ROWS} of {len(table):,} rows are shown.</p>" * (len(table) > _MOST_ROWS)
    return f'<div class="table">{table_html(table.head(_MOST_ROWS))}</div>{more}'


def _figure(name: str, image: bytes) -> str:
    known = (text for key, text in _CAPTIONS.items() if name.startswith(key))
    caption, width = escape(next(known, name.replace("_", " "))), int.from_bytes(image[16:20]) * 96 // 140
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    return f'<figure><img src="{source}" alt="{caption}" width="{width}"><figcaption>{caption}</figcaption></figure>'
