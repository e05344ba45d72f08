"""The parts of an open model that do not depend on its mask: detection, the kinds of animal, and their dynamics."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.formulas import Formula
from bayes_secr.open.dynamics import RATE_NAMES, Dynamics, rate_parameters
from bayes_secr.open.histories import Histories, with_lasting_covariates
from bayes_secr.open.shares import Shares
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.covariates import Covariates, Groups
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.animal_effects import take_animal_terms
from bayes_secr.secr.likelihood.design import DetectionDesign

_MOST_GROUPS = 12


class OpenDesign:
    """What an open model's formulas mean.

    Undetected animals have covariates too. So each distinct value of the animals' covariates makes a *group*, whose share
    of all the animals is estimated. A *kind* is a group together with one of the detection design's classes.

    Parameters
    ----------
    survey, curve, recruitment, movement, intervals, formulas, fixed, classes
        As for `OpenSECR`.
    tables : pair
        Its session covariates and occasion covariates.

    Attributes
    ----------
    survey : Survey
        In which each animal's covariates are the same in every session.
    detection : DetectionDesign
    dynamics : Dynamics
    groups : Groups
    group_shares : Shares
    kinds : list of pairs
        For each kind, its animal group and its class in the detection design.
    kind_table : DataFrame
        The covariates of each kind. Its rows run through the classes within each group.
    possible : array of bool
        By animal and kind.
    """

    def __init__(
        self,
        survey: Survey,
        curve: Curve,
        recruitment: str,
        movement: str | None,
        intervals: Array,
        formulas: Mapping[str, str],
        fixed: Mapping[str, float],
        classes: str | None,
        tables: tuple[object, object],
    ) -> None:
        rates = rate_parameters(recruitment, movement, survey.length_unit)
        _check_names(formulas, fixed, [item.name for item in rates], curve)
        given = Covariates(survey, *tables)
        known = [*given.session_names, *given.animal_names, "h2"]
        parsed = {item: Formula.parse(item.name, formulas.get(item.name), known, random=True) for item in rates}
        of_rates = {name for formula in parsed.values() for name in formula.variables}
        of_detection = {name: text for name, text in formulas.items() if name not in (*RATE_NAMES, "D_super")}
        used = of_rates | _variables(of_detection, given, curve)
        self.survey = with_lasting_covariates(survey, sorted(used | {classes} if classes else used))
        self.histories = Histories.of(self.survey)
        self.covariates = Covariates(self.survey, *tables)
        held = {name: value for name, value in fixed.items() if name not in RATE_NAMES}
        self.detection = DetectionDesign(self.covariates, curve, of_detection, held, classes, Acoustics())
        if "h2" in of_rates and self.detection.n_classes == 1:
            raise InputError(
                "h2 needs `classes`, or a detection parameter that depends on it, to tell the classes apart."
            )
        self.groups = self.covariates.animal_groups(used)
        self.group_shares = Shares("share_chance", _labels(self.groups))
        self._lay_out_kinds()
        sessions = pd.DataFrame([self.covariates.session_values(index) for index in range(len(survey.sessions))])
        self.dynamics = Dynamics(parsed, fixed, self.kind_table, sessions, intervals)

    def _lay_out_kinds(self) -> None:
        detection = self.detection
        classes = np.arange(detection.n_kernel_classes)
        group_of = self.histories.at_first(self.groups.index)
        examples = np.unique(group_of, return_index=True)[1]
        for_detection = self.histories.at_first(detection.animals.index)[examples]
        self.kinds = [(int(group), int(kind)) for group in for_detection for kind in classes]
        values = self.groups.values
        names = np.array(detection.class_names, dtype=object)[np.tile(classes % detection.n_classes, len(values))]
        self.kind_table = values.loc[values.index.repeat(len(classes))].reset_index(drop=True).assign(h2=names)
        known = self.histories.at_first(detection.known_class)[:, None]
        in_class = (known < 0) | (known == classes % detection.n_classes)
        in_group = group_of[:, None] == np.arange(len(values))
        self.possible = (in_group[:, :, None] & in_class[:, None]).reshape(len(group_of), -1)


def _variables(formulas: Mapping[str, str], covariates: Covariates, curve: Curve) -> set[str]:
    """Those that the formulas for detection use."""
    plain, _ = take_animal_terms(formulas)
    names = covariates.detection_names
    return {v for name in curve.parameters for v in Formula.parse(name, plain.get(name), names, random=True).variables}


def _check_names(formulas: Mapping[str, str], fixed: Mapping[str, float], rates: list[str], curve: Curve) -> None:
    for name in formulas:
        check_choice("parameter for a formula", name, [*rates, *curve.parameters, "D_super"])
        if name in rates and re.search(r"\|\s*animal\b", str(formulas[name])):
            raise InputError(
                f"{name} cannot have (1|animal): an animal enters and dies only once, which says too little of its own "
                "rates. Use a covariate of the animals, or two classes."
            )
    for name in fixed:
        check_choice("parameter to fix", name, [*rates, *curve.parameters, "pmix"])


def _labels(groups: Groups) -> list[str]:
    values = groups.values
    if len(values) > _MOST_GROUPS:
        raise InputError(
            f"The animals have {len(values)} distinct values of {' and '.join(values)}, and the share of each among the "
            f"undetected animals must be estimated. Put them into at most {_MOST_GROUPS} groups."
        )
    columns = [as_levels(column.to_numpy()) for _, column in values.items()]
    return [", ".join(row) for row in zip(*columns, strict=True)] or ["all"]
