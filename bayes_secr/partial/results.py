"""What a `PartialSECR` model makes of its posterior's groupings."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.groupings import Pairs, joined_pairs
from bayes_secr.errors import InputError
from bayes_secr.partial.plots import plot_map, plot_timeline, support
from bayes_secr.partial.regrouping import names_in, regrouped
from bayes_secr.partial.specified import SpecifiedPartialSECR
from bayes_secr.secr.data.survey import Survey

if TYPE_CHECKING:
    import xarray as xr


def _check_probability(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 <= value <= 1:
        raise InputError(f"`{name}` must be a probability, from 0 to 1, not {value!r}.")


def _least_loss(labels: Array, pairs: Pairs) -> Array:
    """The draw with the fewest pairs wrongly joined or parted, on average. Joining a pair costs 1 - p, and saves p."""
    costs = 1 - 2 * pairs.probability
    return labels[np.argmin([costs[pairs.together(draw)].sum() for draw in labels])]


class ResultMethods(SpecifiedPartialSECR):
    """The methods of `PartialSECR` that give tables and figures."""

    def _drawn_groupings(self, idata: "xr.DataTree") -> Array:
        """By draw and detection."""
        if "groupings" not in getattr(idata, "children", ()):
            raise InputError("These draws have no groupings. Give the whole result of this model's `sample()`.")
        self.check_own(idata)
        return idata["groupings"]["group"].to_numpy().reshape(-1, self.survey.n_detections)

    def _pair_table(self, pairs: Pairs) -> pd.DataFrame:
        captures = self.survey.captures()
        table = {"session": captures["session"].to_numpy()[pairs.first], "first": pairs.first, "second": pairs.second}
        for column in ("animal", "detector", "toa" if "toa" in self.design.acoustics.use else "occasion"):
            values = captures[column].to_numpy()
            table |= {f"first_{column}": values[pairs.first], f"second_{column}": values[pairs.second]}
        return pd.DataFrame(table | {"probability": pairs.probability})

    def pair_probabilities(self, idata: "xr.DataTree", least: float = 0.01) -> pd.DataFrame:
        """Give the probability that two detections are of one animal, or of one call.

        Parameters
        ----------
        idata : DataTree
            From `sample`.
        least : float
            Less probable pairs are left out, and so are those that no draw joined.

        Returns
        -------
        DataFrame
            A row for each pair. `first` and `second` are rows of `model.survey.captures()`, counted from 0. Then come
            the name, detector and occasion or arrival time of each, and the `probability`.
        """
        _check_probability("least", least)
        pairs = joined_pairs(self._drawn_groupings(idata))
        return self._pair_table(pairs.select(pairs.probability >= least))

    def best_grouping(self, idata: "xr.DataTree") -> Survey:
        """Find the drawn grouping that is expected to get the fewest pairs wrong (the least Binder loss).

        Take density from `idata`. Where few pairs are probable, as with photographs, this grouping leaves many
        detections alone. It then has too many animals, and a fit to it overstates density.

        Parameters
        ----------
        idata : DataTree
            From `sample`.

        Returns
        -------
        Survey
            Named animals keep their names. The others are "group 1", "group 2" and so on.
        """
        labels = self._drawn_groupings(idata)
        return regrouped(self.survey, _least_loss(labels, joined_pairs(labels)))

    def compare_grouping(self, idata: "xr.DataTree", other: Survey, below: float = 0.5) -> pd.DataFrame:
        """List the pairs of detections for which your own grouping is improbable.

        Parameters
        ----------
        idata : DataTree
            From `sample`.
        other : Survey
            The same detections, with your identities. They are matched by session, occasion, detector and measurements.
            Those that it leaves unidentified are not judged.
        below : float
            A pair is listed if the probability that you are right about it is under this. It is at most 0.5.

        Returns
        -------
        DataFrame
            As from `pair_probabilities`, with the worst first. `first_animal` and `second_animal` are your names, and
            `yours` says whether you "joined" or "parted" the pair.
        """
        _check_probability("below", below)
        if below > 0.5:
            raise InputError("`below` must be at most 0.5, as a pair that is more probably right is not in dispute.")
        labels = self._drawn_groupings(idata)
        names = names_in(other, self.survey)
        is_named = pd.notna(names)
        own = pd.MultiIndex.from_arrays([self.catalogue.detections["session"], names]).factorize()[0]
        own = np.where(is_named, own, -1 - np.arange(len(own)))
        # With your grouping as one more draw, the list has the pairs that only you join.
        pairs = joined_pairs(np.vstack([labels, own]))
        is_joined = pairs.together(own)
        counts = np.rint(pairs.probability * (len(labels) + 1)) - is_joined
        pairs = pairs._replace(probability=counts / len(labels))
        right = np.where(is_joined, pairs.probability, 1 - pairs.probability)
        listed = np.flatnonzero((right < below) & is_named[pairs.first] & is_named[pairs.second])
        listed = listed[np.argsort(right[listed], kind="stable")]
        pairs = pairs.select(listed)
        return self._pair_table(pairs).assign(
            first_animal=names[pairs.first],
            second_animal=names[pairs.second],
            yours=np.where(is_joined[listed], "joined", "parted"),
        )

    def plot_grouping(
        self,
        idata: "xr.DataTree",
        ax: Any = None,
        *,
        session: str | None = None,
        window: tuple[float, float] | None = None,
    ) -> Any:
        """Draw the best grouping: arrival time against detector if times are used, and otherwise a map.

        A line's style shows the mean probability that a detection belongs with the others of its group.

        Parameters
        ----------
        idata : DataTree
            From `sample`.
        ax : matplotlib Axes, optional
        session : str, optional
            By default, the first.
        window : (float, float), optional
            The first and last arrival times to show, in seconds. By default it holds the first 60 detections.

        Returns
        -------
        matplotlib Axes
        """
        survey = self.survey
        index = survey.session_index(session)
        shown = survey.sessions[index]
        if not shown.n_animals:
            raise InputError(f"Session {shown.name!r} has no detections to show.")
        labels = self._drawn_groupings(idata)[:, self.catalogue.detections["session"].to_numpy() == index]
        pairs = joined_pairs(labels)
        best = _least_loss(labels, pairs)
        chances = support(pairs, best)
        kind = "calls" if self.design.is_acoustic else "animals"
        title = survey.map_title(f"Best grouping: {len(best):,} detections of {len(np.unique(best)):,} {kind}", shown)
        if "toa" in self.design.acoustics.use:
            return plot_timeline(ax, shown, best, chances, window, title)
        if window is not None:
            raise InputError("`window` is for arrival times, which this model does not use.")
        return plot_map(ax, shown, best, chances, survey.detector_spacing, title, survey.length_unit)
