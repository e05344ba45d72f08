"""The strata of a line-transect survey, and the transects in each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.files.names import natural_order
from bayes_secr.transect.data import Sightings
from bayes_secr.transect.effort import WHOLE


@dataclass(frozen=True)
class Strata:
    """A stratum is a region in one session. Visits to a transect are not independent, so they are added together."""

    names: list[str]
    regions: list[str]
    of_sample: Array  # by row of the data's `samples`, its stratum
    members: Array  # by stratum and transect, whether it lies there
    effort: Array  # by transect
    transect: Array  # by sighting

    @classmethod
    def of(cls, data: Sightings) -> "Strata":
        """Find a survey's strata.

        Parameters
        ----------
        data : Sightings
            With its effort.

        Returns
        -------
        Strata
        """
        searched = data.searched
        samples = pd.DataFrame(data.samples)
        region = name = samples["region"].to_numpy(object)
        if data.sessions is not None:
            name = data.sessions if (region == WHOLE).all() else region + ", " + data.sessions
        transect, pairs = pd.MultiIndex.from_arrays([name, samples["sample"]]).factorize()
        names = natural_order(set(name))
        region_of = dict(zip(name, region, strict=True))
        return cls(
            names=names,
            regions=[region_of[name] for name in names],
            of_sample=pd.Index(names).get_indexer(name),
            members=pairs.get_level_values(0).to_numpy(object) == np.array(names, dtype=object)[:, None],
            effort=np.bincount(transect, searched),
            transect=transect[data.sample],
        )
