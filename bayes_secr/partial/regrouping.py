"""Between a survey and a grouping of its detections, which has a label for each row of `survey.captures()`."""

from dataclasses import replace
from itertools import count, islice

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey


def regrouped(survey: Survey, labels: Array) -> Survey:
    """Make each group an animal. One that holds a named animal keeps its name."""
    ends = np.cumsum([len(session.animal) for session in survey.sessions])
    taken = {name for session in survey.sessions for name in session.animals}
    unused = (name for number in count(1) if (name := f"group {number}") not in taken)
    sessions = []
    for session, own in zip(survey.sessions, np.split(labels, ends[:-1]), strict=True):
        if not len(own):
            sessions.append(session)
            continue
        groups = pd.factorize(own[[span.start for span in session.spans]])[0]
        names = np.full(groups.max() + 1, "", dtype=object)
        names[groups[~session.is_unidentified]] = session.animals[~session.is_unidentified]
        names[names == ""] = list(islice(unused, int(np.sum(names == ""))))
        sessions.append(_merged(session, groups, names))
    return replace(survey, sessions=tuple(sessions), account=())


def _merged(session: Session, groups: Array, names: Array) -> Session:
    """`groups` has the new number of each of the session's animals."""
    animal = groups[session.animal]
    order = np.lexsort((session.detector, session.occasion, animal))
    covariates = session.covariates
    if len(covariates):
        # A named animal's own value comes first, and then any that was recorded.
        named_first = np.argsort(session.is_unidentified, kind="stable")
        covariates = covariates.iloc[named_first].groupby(groups[named_first]).first().reset_index(drop=True)
    return replace(
        session,
        animals=names,
        animal=animal[order],
        occasion=session.occasion[order],
        detector=session.detector[order],
        died=np.bincount(groups, session.died) > 0,
        covariates=covariates,
        measurements={name: values[order] for name, values in session.measurements.items()},
    )


def names_in(other: Survey, survey: Survey) -> Array:
    """Find the name that another reading of the same detections gives to each of a survey's, if any."""
    if not isinstance(other, Survey):
        raise InputError(f"The other grouping must be a survey from `read_survey`, not {type(other).__name__}.")
    ours = survey.captures().astype({"animal": object})
    theirs = other.captures().astype({"animal": object})
    measured = {name for session in survey.sessions for name in session.measurements}
    keys = ["session", "occasion", "detector", *sorted(measured & set(theirs))]
    # Without measurements, detections at one place and time are alike, so those with the same name are paired first.
    names = np.full(len(ours), None, dtype=object)
    for columns in ([*keys, "animal"], keys):
        tables = [
            table.assign(repeat=table.groupby(columns, dropna=False).cumcount()).reset_index(names="row")
            for table in (ours, theirs)
        ]
        found = tables[0].merge(tables[1], on=[*columns, "repeat"])
        names[found["row_x"]] = theirs.loc[found["row_y"], "animal"]
        ours = ours.drop(found["row_x"])
        theirs = theirs.drop(found["row_y"])
    if len(ours):
        first = ", ".join(f"{key} {ours[key].iloc[0]}" for key in keys)
        raise InputError(f"The other survey lacks {len(ours):,} of the model's detections, such as that with {first}.")
    return names
