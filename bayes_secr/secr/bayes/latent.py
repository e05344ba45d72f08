"""Drawing z, the locations and the classes back from their exact conditional distribution."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run, make_dataset
from bayes_secr.progress import progress
from bayes_secr.secr.kernel.compiled.drawing import draw_cells
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import in_batches, unseen_weights

if TYPE_CHECKING:
    import xarray as xr


class States(NamedTuple):
    """The latent values. Each array has the individuals on its last axis, with the detected first."""

    z: Array  # 1 if it is present
    session: Array
    kind: Array  # its class, as the kernel numbers them
    cell: Array  # within its session's mask

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "States":
        """Make room for latent values.

        Parameters
        ----------
        shape : tuple of int

        Returns
        -------
        States
            All are present, in the first session, class and cell.
        """
        return cls(
            z=np.ones(shape, dtype=np.int8),
            session=np.zeros(shape, dtype=np.int16),
            kind=np.zeros(shape, dtype=np.int16),
            cell=np.zeros(shape, dtype=np.int32),
        )


def check_latent_size(individuals: int, run: Run) -> None:
    """Refuse to keep more latent values than memory can hold.

    Parameters
    ----------
    individuals : int
    run : Run
    """
    remedy = "Ask for fewer draws or a smaller M, or leave `latent` off."
    count = 3 * individuals * run.draws * run.chains
    limits.check_limit("The number of latent values", count, limits.LATENT_VALUES, remedy)


def _place(states: States, who: Array, session: int, weights: Array, rows: Array, rng: np.random.Generator) -> None:
    """Draw a class and a cell for each of `who`, from its row of `weights`, which are by row, class and cell."""
    columns = draw_cells(weights.reshape(len(weights), -1), rows, rng.random(len(rows)))
    states.session[who] = session
    states.kind[who], states.cell[who] = np.divmod(columns, weights.shape[-1])


def _draw_states(
    likelihood: Likelihood, evaluator: Evaluator, x: Array, unseen: Array, states: States, rng: np.random.Generator
) -> None:
    """Fill one draw's `states`. `unseen` is the number of undetected animals in each session."""
    evaluator(x)
    nodes = len(likelihood.design.animal_effects.weights)
    first = 0
    for index, (session, mask) in enumerate(zip(likelihood.survey.sessions, likelihood.masks, strict=True)):
        if session.n_animals:
            for animals in in_batches(np.arange(session.n_animals), mask, 2_000_000, nodes):
                chances = evaluator.kernel.locations(index, animals)
                _place(states, first + animals, index, chances, np.arange(len(animals)), rng)
        first += session.n_animals
    n_others = len(states.z) - first
    if not n_others:
        return
    # The undetected are exchangeable, so those present take random places. The absent follow the prior.
    weights = [unseen_weights(likelihood, evaluator, index, x) for index in range(len(likelihood.masks))]
    masses = np.array([everyone.sum() for everyone, _ in weights])
    n_absent = rng.multinomial(n_others - unseen.sum(), masses / masses.sum())
    places = np.split(first + rng.permutation(n_others), np.cumsum(np.column_stack([n_absent, unseen]))[:-1])
    for index, (absent, present) in enumerate(zip(places[::2], places[1::2], strict=True)):
        states.z[absent] = 0
        who = np.concatenate([absent, present])
        _place(states, who, index, np.array(weights[index]), states.z[who].astype(np.int64), rng)


def draw_latent(likelihood: Likelihood, x: Array, unseen: Array, size: int, run: Run) -> "xr.Dataset":
    """Draw every individual's z, session, class and location, for each draw of the coefficients.

    With `(1|animal)` its own effects are drawn too, from among the quadrature's nodes.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        Its coefficients, by chain and draw.
    unseen : array of int
        The number of undetected animals, with a row a draw and a column a session.
    size : int
        The number of individuals.
    run : Run

    Returns
    -------
    Dataset
    """
    check_latent_size(size, run)
    evaluator = likelihood.kernel(SAMPLING_TOLERANCE, run.cores)
    rng = run.rng(-2)
    states = States.empty((*x.shape[:2], size))
    with progress("Drawing z and locations", len(unseen), run.progressbar) as advance:
        for place, counts in zip(np.ndindex(x.shape[:2]), unseen, strict=True):
            one_draw = States(*(values[place] for values in states))
            _draw_states(likelihood, evaluator, x[place], counts, one_draw, rng)
            advance(1)
    dataset = latent_dataset(likelihood, states)
    design = likelihood.design
    sds = design.animal_sds(x)
    for column, item in enumerate(design.animal_effects.parameters):
        nodes = design.animal_effects.nodes[states.kind // design.n_classes, column]
        dataset[f"{item.name}.animal"] = (("chain", "draw", "individual"), nodes * sds[..., [column]])
    return dataset


def individual_names(likelihood: Likelihood, size: int) -> list[str]:
    """Name the detected animals, and number the rest.

    Parameters
    ----------
    likelihood : Likelihood
    size : int
        The number of individuals.

    Returns
    -------
    list of str
    """
    sessions = likelihood.survey.sessions
    names = [f"{s.name}: {animal}" if len(sessions) > 1 else animal for s in sessions for animal in s.animals]
    return names + [f"unseen {number}" for number in range(1, size - len(names) + 1)]


def presence_name(likelihood: Likelihood) -> str:
    """Name the indicator of presence.

    Parameters
    ----------
    likelihood : Likelihood

    Returns
    -------
    str
        "z", unless the detection function has a parameter of that name.
    """
    return "z_present" if "z" in likelihood.design.function.parameters else "z"


def latent_dataset(likelihood: Likelihood, states: States) -> "xr.Dataset":
    """Label latent values.

    Parameters
    ----------
    likelihood : Likelihood
    states : States
        By chain, draw and individual.

    Returns
    -------
    Dataset
        Locations are the centres of cells, as the model has no finer ones.
    """
    first_cells = np.cumsum([0, *map(len, likelihood.masks)])
    centres = np.concatenate([mask.xy for mask in likelihood.masks])
    values = {presence_name(likelihood): states.z, "location": centres[first_cells[states.session] + states.cell]}
    if len(likelihood.masks) > 1:
        values["in_session"] = states.session
    if likelihood.design.n_classes > 1:
        values["in_class"] = (states.kind % 2).astype(np.int8)
    dims = {name: ("individual", "axis")[: array.ndim - 2] for name, array in values.items()}
    coords = {"individual": individual_names(likelihood, states.z.shape[-1]), "axis": ["x", "y"]}
    return make_dataset(values, dims, coords, {"location": likelihood.survey.length_unit})
