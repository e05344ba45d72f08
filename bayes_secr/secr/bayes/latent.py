"""Drawing z, the locations and the classes back from their exact conditional distribution."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.progress import progress
from bayes_secr.secr.kernel.compiled.drawing import draw_cells
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import unseen_weights

if TYPE_CHECKING:
    import xarray as xr


def check_latent_size(individuals: int, run: Run) -> None:
    remedy = "Ask for fewer draws or a smaller M, or leave `latent` off."
    limits.check_limit(
        "The number of latent values", 3 * individuals * run.draws * run.chains, limits.LATENT_VALUES, remedy
    )


def _draw_columns(weights: Array, rows: Array, rng: np.random.Generator) -> Array:
    return draw_cells(weights.reshape(len(weights), -1), rows, rng.random(len(rows)))


def draw_states(
    likelihood: Likelihood, evaluator: Evaluator, x: Array, unseen: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """One draw of z, session, class and cell for `size` individuals, of which the detected come first."""
    evaluator(x)
    z, (session, kind, cell) = np.ones(size, np.int8), np.zeros((3, size), dtype=np.int64)
    start, weights = 0, []
    for index, mask in enumerate(likelihood.masks):
        count = likelihood.survey.sessions[index].n_animals
        for animals in np.array_split(np.arange(count), 1 + count * len(mask) // 2_000_000) if count else ():
            columns = _draw_columns(evaluator.kernel.locations(index, animals), np.arange(len(animals)), rng)
            session[start + animals], (kind[start + animals], cell[start + animals]) = (
                index,
                np.divmod(columns, len(mask)),
            )
        start += count
        weights.append(unseen_weights(likelihood, evaluator, index, x))
    if size > start:
        # The undetected are exchangeable, so those present take random places. The absent follow the prior.
        masses = np.array([everyone.sum() for everyone, _ in weights])
        absent = rng.multinomial(size - start - unseen.sum(), masses / masses.sum())
        places = np.split(start + rng.permutation(size - start), np.cumsum(np.column_stack([absent, unseen]))[:-1])
        for index, (mask, pair) in enumerate(zip(likelihood.masks, weights, strict=True)):
            chosen = np.concatenate(places[2 * index : 2 * index + 2])
            z[places[2 * index]], session[chosen] = 0, index
            kind[chosen], cell[chosen] = np.divmod(
                _draw_columns(np.array(pair), z[chosen].astype(np.int64), rng), len(mask)
            )
    return z, session, kind, cell


def draw_latent(likelihood: Likelihood, x: Array, unseen: Array, size: int, run: Run) -> "xr.Dataset":
    """`x` has axes chain and draw, and `unseen` a row a draw."""
    check_latent_size(size, run)
    evaluator, rng, draws = likelihood.kernel(SAMPLING_TOLERANCE, run.cores), run.rng(-2), x.reshape(len(unseen), -1)
    states = [np.zeros((len(draws), size), kind) for kind in (np.int8, np.int16, np.int8, np.int32)]
    with progress("Drawing z and locations", len(draws), run.progressbar) as advance:
        for draw, (point, counts) in enumerate(zip(draws, unseen, strict=True)):
            for store, values in zip(states, draw_states(likelihood, evaluator, point, counts, size, rng), strict=True):
                store[draw] = values
            advance(1)
    return latent_dataset(likelihood, *(values.reshape(*x.shape[:2], size) for values in states))


def individual_names(likelihood: Likelihood, size: int) -> list[str]:
    sessions = likelihood.survey.sessions
    names = [f"{s.name}: {animal}" if len(sessions) > 1 else animal for s in sessions for animal in s.animals]
    return names + [f"unseen {number}" for number in range(1, size - len(names) + 1)]


def latent_dataset(likelihood: Likelihood, z: Array, session: Array, kind: Array, cell: Array) -> "xr.Dataset":
    """Locations are the centres of cells, as the model has no finer ones."""
    first_cells = np.cumsum([0, *map(len, likelihood.masks)])
    values = {"z" if "z" not in likelihood.design.function.parameters else "z_present": z}
    values["location"] = np.concatenate([mask.xy for mask in likelihood.masks])[first_cells[session] + cell]
    if len(likelihood.masks) > 1:
        values["in_session"] = session
    if likelihood.design.n_classes > 1:
        values["in_class"] = kind
    dims = {name: ("individual", "axis")[: array.ndim - 2] for name, array in values.items()}
    coords = {"individual": individual_names(likelihood, z.shape[-1]), "axis": ["x", "y"]}
    return make_dataset(values, dims, coords, {"location": likelihood.survey.length_unit})
