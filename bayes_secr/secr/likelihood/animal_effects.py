"""The term `(1|animal)`: a normal effect of each animal on a detection parameter, integrated by quadrature.

To the kernel, each node of the quadrature is a class of animals with a known share, whose curve is shifted by the effect's
SD times the node.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.random_terms import split_sum
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.survey import Survey

TERM = "(1|animal)"
WIDEST = 5.0  # the outermost node, in SDs
# By the number of effects: the most nodes for each that are chosen without being asked for.
_MOST_CHOSEN = {1: 61, 2: 25}


def take_animal_terms(formulas: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Separate `(1|animal)` from the other terms of some formulas.

    Parameters
    ----------
    formulas : dict
        Text, by parameter.

    Returns
    -------
    rest : dict
        The formulas without it.
    names : list of str
        The parameters that had it.
    """
    rest = dict(formulas)
    names = []
    for name, text in formulas.items():
        if not isinstance(text, str):
            continue
        left, tilde, right = text.rpartition("~")
        parts = split_sum(right)
        others = [part for part in parts if not _is_animal_term(part, name)]
        if len(others) < len(parts):
            names.append(name)
            rest[name] = left + tilde + (" + ".join(others) or "1")
    return rest, names


def _is_animal_term(part: str, name: str) -> bool:
    found = re.fullmatch(r"\(([^|]*)\|\|?([^|]*)\)", re.sub(r"[\s`]", "", part))
    if not found or "animal" not in re.split("[:/]", found[2]):
        return False
    where = f"In the formula for {name}, {part!r}"
    if found[2] != "animal":
        raise InputError(f"{where}: an animal has one effect, and belongs to one session already. Write {TERM}.")
    if found[1] != "1":
        raise InputError(
            f"{where}: slopes cannot vary by animal, as an animal's few detections cannot tell its slope from its "
            f"intercept. Write {TERM}, and the covariate as a term of its own."
        )
    return True


class AnimalEffects:
    """The detection parameters that vary by animal, and the nodes over which their effects are summed.

    Parameters
    ----------
    names : list of str
        The parameters whose formulas have `(1|animal)`. There may be none.
    function : Curve
    survey : Survey
    fixed : dict
        The parameters that are known.
    acoustics : Acoustics
        Its `nodes` is the least number for each effect.

    Attributes
    ----------
    parameters : list of Coefficient
        Those that vary, in the detection function's order.
    coefficients : list of Coefficient
        The SD of each one's effect, on that parameter's link scale.
    steps : list of array
        For each effect, evenly spaced values of a standard normal. For a narrow likelihood they do better than
        Gauss-Hermite's.
    places : array of int
        By node and effect, the place among those `steps`.
    nodes : array
        By node and effect, the value there. Without effects there is one node.
    weights : array
        By node. They sum to 1.
    """

    def __init__(
        self, names: Sequence[str], function: Curve, survey: Survey, fixed: Mapping[str, float], acoustics: Acoustics
    ) -> None:
        _check_possible(names, function, fixed, acoustics)
        self.parameters = [item for item in function.coefficients(survey.length_unit) if item.name in names]
        self.coefficients = [Coefficient(f"{item.name}.sd_animal", "log") for item in self.parameters]
        most = _MOST_CHOSEN.get(len(names), 0)
        counts = [max(acoustics.nodes, min(_enough_nodes(item, survey), most)) for item in self.parameters]
        limits.check_limit(f"The number of nodes for {TERM}", math.prod(counts), limits.ANIMAL_NODES, "Lower `nodes`.")
        self.steps = [np.linspace(-WIDEST, WIDEST, count) for count in counts]
        places = np.array(list(itertools.product(*map(range, counts))), dtype=int)
        nodes = np.array(list(itertools.product(*self.steps)))
        squares = np.sum(nodes**2, axis=1)
        is_kept = squares <= WIDEST**2 + 1  # The corners of a grid have no weight to speak of.
        self.places = places[is_kept]
        self.nodes = nodes[is_kept]
        heights = np.exp(-squares[is_kept] / 2)
        self.weights = heights / heights.sum()

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def starts(self) -> dict[str, float]:
        """Where a search starts each SD, by name."""
        pairs = zip(self.coefficients, self.parameters, strict=True)
        return {sd.name: 0.6 * _prior_scale(item) for sd, item in pairs}

    @property
    def priors(self) -> dict[str, str]:
        """Each SD's default prior, by name."""
        pairs = zip(self.coefficients, self.parameters, strict=True)
        return {sd.name: f"HalfNormal({_prior_scale(item):g})" for sd, item in pairs}

    def shifted(self, values: Mapping[str, Array], effects: Array) -> dict[str, Array]:
        """Turn the median animal's parameters into those of animals with known effects.

        Parameters
        ----------
        values : dict of array
            By name, on the natural scales.
        effects : array
            On the link scales, with a last axis for `parameters`. The others broadcast against the values.

        Returns
        -------
        dict of array
        """
        moved = dict(values)
        for column, item in enumerate(self.parameters):
            moved[item.name] = item.natural(item.linked(values[item.name]) + effects[..., column])
        return moved


def _prior_scale(parameter: Coefficient) -> float:
    """The area of a range goes as the square of sigma, so half the SD has the same effect on detection."""
    return 0.5 if parameter.name == "sigma" else 1.0


def _enough_nodes(parameter: Coefficient, survey: Survey) -> int:
    """Steps of twice the error in the effect of the best-known animal, if the SD is large."""
    most_detections = max(np.bincount(session.animal, minlength=1).max() for session in survey.sessions)
    # Both the number of detections and their distances tell of log sigma, each with an information of 4.
    information = most_detections * (8 if parameter.name == "sigma" else 1)
    error = 1 / math.sqrt(1 + information * (0.8 * _prior_scale(parameter)) ** 2)
    return 1 + math.ceil(WIDEST / error)


def _check_possible(names: Sequence[str], function: Curve, fixed: Mapping[str, float], acoustics: Acoustics) -> None:
    for name in names:
        if name not in function.parameters:
            raise InputError(
                f"{name} cannot have {TERM}, as it is not a property of one animal's detection function. "
                f"Use the term for {' or '.join(function.parameters)}."
            )
        if name in fixed:
            raise InputError(f"{name} is fixed, so it cannot also have {TERM}.")
    if names and acoustics.varying:
        raise InputError(f"`varying` already gives each call an effect of its own, so leave out either it or {TERM}.")
    if names and function.is_signal:
        raise InputError(f"A signal model takes no {TERM}. For calls that differ in loudness, set varying='source'.")
    if len(names) > max(_MOST_CHOSEN):
        raise InputError(f"At most two parameters can have {TERM}, as each multiplies the work by its nodes.")
