"""What an open model's fit or posterior says of the population: its trajectory, rates, animals and future."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_level, check_positive
from bayes_secr.inference.mcmc.chains import link_draws, make_dataset, thinned, whole_seed
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.modelling.fit import COLUMNS, Fit
from bayes_secr.modelling.uncertainty import Drawn, Uncertain, uncertainty_of
from bayes_secr.open.dynamics import rate_parameters
from bayes_secr.open.latent import ABSENT, LifeSampler, Lives, alive_chances
from bayes_secr.open.plots import draw_trajectory
from bayes_secr.open.projection import Future
from bayes_secr.open.specified import SpecifiedOpenSECR
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.progress import progress

if TYPE_CHECKING:
    import xarray as xr

_MOST_TRIES = 200
_TINY = 1e-12  # keeps logs and logits finite on a boundary


def _logit(chances: Array) -> Array:
    return special.logit(np.clip(chances, _TINY, 1 - _TINY))


def _indexed(table: pd.DataFrame, **labels: Sequence[str]) -> pd.DataFrame:
    """Label rows that run through every combination of some labels."""
    table.attrs.clear()
    return _in_own_order(table.set_axis(pd.MultiIndex.from_product(list(labels.values()), names=list(labels))))


def _in_own_order(table: pd.DataFrame) -> pd.DataFrame:
    """Number the labels as they come, so that pandas takes the rows as sorted and does not warn at each look-up."""
    codes, levels = zip(*(table.index.get_level_values(name).factorize() for name in table.index.names), strict=True)
    return table.set_axis(pd.MultiIndex(levels, codes, names=table.index.names))


class ResultMethods(SpecifiedOpenSECR):
    """The methods of `OpenSECR` that read a fit or a posterior."""

    @property
    def _sessions(self) -> list[str]:
        return [session.name for session in self.survey.sessions]

    def _uncertainty(self, result: Any, level: float, draws: int = 4000) -> Uncertain:
        check_level(level)
        self.check_own(result)
        return uncertainty_of(result, self.likelihood.coefficients, draws)

    def _kind_names(self) -> list[str]:
        """The covariates in which kinds of animal differ."""
        return [str(name) for name, column in self.design.kind_table.items() if column.nunique() > 1]

    def _members(self, names: Sequence[str]) -> tuple[list[str], Array]:
        """Label the distinct values of some covariates, and say by value and kind which kinds have each."""
        kinds = self.design.kind_table
        columns = [as_levels(kinds[name].to_numpy()) for name in names]
        of_kinds = [", ".join(row) for row in zip(*columns, strict=True)] or ["all"] * len(kinds)
        labels = list(dict.fromkeys(of_kinds))
        return labels, np.array(labels)[:, None] == np.array(of_kinds)

    def _split_by(self, by: str | None) -> list[str]:
        if by is None:
            return []
        names = self._kind_names()
        if not names:
            raise InputError(f"The model treats all animals alike, so it cannot split them by {by!r}.")
        check_choice("covariate to split by", by, [*names, *filter(None, [self.classes])])
        return [by if by in names else "h2"]

    def trajectory(self, result: Any, level: float = 0.95, *, by: str | None = None) -> pd.DataFrame:
        """Estimate how the population in the mask changed from session to session.

        These are expected values. `draw_latent` gives the numbers that were really there.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.
        by : str, optional
            A covariate of the animals that a formula uses, or "h2" for the classes. Each of its values gets its own rows.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by quantity and session. `D` and `N` are density and abundance. `recruits` are the
            animals that are new since the session before. `growth` is the factor by which N changes in one unit of time,
            from that session to the next. Free recruitment adds `entry_share`, the share of all animals that are first
            present in the session. `by` adds `share`, that of the living animals which have the value.

        Examples
        --------
        >>> model.trajectory(fit).loc["N"]  # doctest: +SKIP
        >>> model.trajectory(posterior, by="sex").loc["D", "F"]  # doctest: +SKIP
        """
        labels, members = self._members(self._split_by(by))
        likelihood = self.likelihood
        sessions = self._sessions
        shape = (2, len(labels), len(sessions))
        intervals = self.design.dynamics.intervals
        numbers = self._uncertainty(result, level).apply(lambda x: members @ np.array(likelihood.expected_alive(x)))

        def rows(quantity: Coefficient, names: list[str], linked: Any) -> pd.DataFrame:
            values = numbers.apply(lambda flat: linked(*flat.reshape(shape)))
            if quantity.link == "identity":
                table = values.table([quantity.name] * len(values.value), level)
            else:
                table = values.link_table([quantity] * len(values.value), level)
            return _indexed(table, quantity=[quantity.name], **{by or "kind": labels}, session=names)

        parts = [
            rows(Coefficient("D", "log"), sessions, lambda alive, _: np.log(alive / likelihood.area)),
            rows(Coefficient("N", "log"), sessions, lambda alive, _: np.log(alive)),
            # There may be no recruits, so they cannot be carried as logs.
            rows(Coefficient("recruits", "identity"), sessions[1:], lambda _, new: new[:, 1:]),
            rows(Coefficient("growth", "log"), sessions[:-1], lambda alive, _: np.diff(np.log(alive)) / intervals),
        ]
        if self.recruitment == "free":
            share = Coefficient("entry_share", "logit")
            parts.append(rows(share, sessions, lambda _, new: _logit(new / new.sum(axis=1, keepdims=True))))
        if by:
            parts.append(rows(Coefficient("share", "logit"), sessions, lambda alive, _: _logit(alive / alive.sum(0))))
        table = _in_own_order(pd.concat(parts) if by else pd.concat(parts).droplevel("kind"))
        table.attrs["units"] = dict.fromkeys(table.index.unique("quantity"), "") | {"D": self.unit.density}
        return table

    def rates(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Estimate survival, recruitment and movement for each interval and each kind of animal.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by parameter, kind and the session from which the interval starts. `phi`, `growth`
            and `f` are for one unit of time, and `move` is for the whole interval. The kind is "all" if the animals are alike.

        Examples
        --------
        >>> model.rates(fit).loc["phi"]  # doctest: +SKIP
        """
        labels, members = self._members(self._kind_names())
        examples = members.argmax(axis=1)
        parameters = rate_parameters(self.recruitment, self.movement, self.survey.length_unit)
        own = self.likelihood.of_dynamics

        def linked(x: Array) -> Array:
            values = self.design.dynamics.per_unit_time(x[own])
            chosen = [values[item.name][examples] for item in parameters]
            return np.array([_logit(chosen[0]), *np.log(np.maximum(chosen[1:], _TINY))])

        starts = self._sessions[:-1]
        quantities = [item for item in parameters for _ in range(len(labels) * len(starts))]
        table = self._uncertainty(result, level).apply(linked).link_table(quantities, level)
        table = _indexed(table, parameter=[item.name for item in parameters], kind=labels, session=starts)
        table.attrs["units"] = {item.name: item.unit for item in parameters}
        return table

    def shares(self, result: Any, level: float = 0.95) -> pd.DataFrame:
        """Estimate what share of all the animals that were ever present, detected or not, is of each kind.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by kind.

        Examples
        --------
        >>> model.shares(fit)  # doctest: +SKIP
        """
        labels, members = self._members(self._kind_names())
        if len(labels) == 1:
            raise InputError("The model treats all animals alike, so there are no kinds to share them between.")

        def linked(x: Array) -> Array:
            animals = members @ self.likelihood.inputs(x).animals.sum(axis=1)
            return _logit(animals / animals.sum())

        quantities = [Coefficient(label, "logit") for label in labels]
        return self._uncertainty(result, level).apply(linked).link_table(quantities, level).rename_axis("kind")

    def alive(self, result: Any, level: float = 0.95, *, draws: int = 500) -> pd.DataFrame:
        """Estimate the chance that each detected animal was alive, and in the population, in each session.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals, which show how the chance depends on the parameters.
        draws : int
            The most to use from a posterior.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper, by animal and session. It is 1 from an animal's first detection to its last.

        Examples
        --------
        >>> model.alive(fit)["estimate"].unstack()  # doctest: +SKIP
        """
        likelihood, histories = self.likelihood, self.design.histories
        sessions = np.arange(len(self._sessions))
        is_later = sessions > histories.last[:, None]
        is_alive = ~is_later & (sessions >= histories.first[:, None])
        is_open = ~is_alive & ~(is_later & histories.died[:, None])
        known = self._uncertainty(result, level, check_count("draws", draws))
        with progress("Chances of being alive", None) as advance:

            def logits(x: Array) -> Array:
                advance(1)
                return _logit(alive_chances(likelihood.kernel, likelihood.inputs(x))[is_open])

            table = pd.DataFrame(np.outer(is_alive, [1.0, 0.0, 1.0, 1.0]), columns=COLUMNS)
            if is_open.any():
                quantities = [Coefficient("alive", "logit")] * int(is_open.sum())
                table.loc[is_open.ravel()] = known.apply(logits).link_table(quantities, level).to_numpy()
        return _indexed(table, animal=list(histories.names), session=self._sessions)

    def _plausible(self, result: Any, draws: int, rng: np.random.Generator) -> Array:
        """Rows of coefficients, from a posterior or from a fit's normal approximation."""
        self.check_own(result)
        coefficients = self.likelihood.coefficients
        if not isinstance(result, Fit):
            x = thinned(link_draws(result, coefficients), draws)
            return x[np.arange(draws) % len(x)]
        for item, is_flat in zip(coefficients, result.maximum.undetermined, strict=True):
            if is_flat and item.random is None:
                raise InputError(f"The fit has no standard error for {item.name}, so use a posterior from `sample`.")
        kept: list[Array] = []
        for _ in range(_MOST_TRIES):
            # The approximation reaches to growth below survival, where the likelihood is zero.
            rows = result.draws(draws - len(kept), rng)
            kept += [x for x in rows if (self.design.dynamics(x[self.likelihood.of_dynamics]).entry >= 0).all()]
            if len(kept) == draws:
                return np.array(kept)
        raise InputError("The fit's errors mostly put growth below survival, so use a posterior from `sample`.")

    def _lives(self, x: Array, rng: np.random.Generator, progressbar: bool) -> Iterator[Lives]:
        with progress("Drawing animals", len(x), progressbar) as advance:
            for row in x:
                yield LifeSampler(self.likelihood.kernel, self.likelihood.inputs(row), rng).draw()
                advance(1)

    def _check_latent_size(self, draws: int, animals: int) -> None:
        size = draws * animals * (2 * len(self._sessions) + 3)
        limits.check_limit("The number of latent values", size, limits.LATENT_VALUES, "Ask for fewer draws.")

    def _latent(self, x: Array, rng: np.random.Generator, progressbar: bool) -> "xr.Dataset":
        """Draw a population for each chain and draw of the coefficients."""
        rows = x.reshape(-1, x.shape[-1])
        drawn = []
        for lives in self._lives(rows, rng, progressbar):
            self._check_latent_size(len(rows), len(lives.kinds))
            drawn.append(lives)
        most = max(len(lives.kinds) for lives in drawn)
        cells = np.full((len(rows), most, len(self._sessions)), ABSENT, dtype=np.int32)
        kinds = np.full((len(rows), most), ABSENT, dtype=np.int16)
        labels, members = self._members(self._kind_names())
        for index, lives in enumerate(drawn):
            cells[index, : len(lives.kinds)] = lives.cells
            kinds[index, : len(lives.kinds)] = members.argmax(axis=0)[lives.kinds]
        is_alive = cells != ABSENT
        entry = np.where(kinds == ABSENT, ABSENT, is_alive.argmax(axis=2)).astype(np.int16)
        xy = np.vstack([self.mask.xy, [np.nan, np.nan]])  # `ABSENT` reads the last row.
        values = {
            "N": (is_alive.sum(axis=1), ("session",)),
            "D": (is_alive.sum(axis=1) / self.likelihood.area, ("session",)),
            "recruits": ((is_alive[..., 1:] & ~is_alive[..., :-1]).sum(axis=1), ("later_session",)),
            "kind": (kinds, ("animal",)),
            "entry": (entry, ("animal",)),
            "last_alive": (np.where(kinds == ABSENT, ABSENT, entry + is_alive.sum(axis=2) - 1), ("animal",)),
            "centre": (xy[cells], ("animal", "session", "axis")),
        }
        names = [str(name) for name in self.design.histories.names]
        names += [f"undetected {number + 1}" for number in range(most - len(names))]
        dataset = make_dataset(
            {name: own.reshape(*x.shape[:2], *own.shape[1:]) for name, (own, _) in values.items()},
            {name: dims for name, (_, dims) in values.items()},
            {"session": self._sessions, "later_session": self._sessions[1:], "animal": names, "axis": ["x", "y"]},
            {"D": self.unit.density, "centre": self.survey.length_unit},
        )
        dataset["kind"].attrs["labels"] = labels
        return dataset

    def draw_latent(
        self, result: Any, draws: int = 200, random_seed: Seed = None, progressbar: bool = True
    ) -> "xr.Dataset":
        """Draw when every animal entered and died, and where it lived, whether or not it was detected.

        Each draw is exact, given its parameters. Those come from a posterior, or from a fit's normal approximation.

        Parameters
        ----------
        result : Fit or DataTree
        draws : int
        random_seed : int, optional
            The same seed gives the same draws.
        progressbar : bool

        Returns
        -------
        xarray.Dataset
            By draw, the realised `N`, `D` and `recruits` of each session. By animal, the detected first: `entry` and
            `last_alive`, which count sessions from 0; `kind`, which counts along its attribute "labels"; and `centre`, which
            is NaN while the animal is absent. A draw with fewer animals than the largest is filled out with -1 and NaN.

        Examples
        --------
        >>> model.draw_latent(posterior, random_seed=1)["N"].mean("draw")  # doctest: +SKIP
        """
        draws = check_count("draws", draws)
        self._check_latent_size(draws, len(self.design.histories))
        rng = np.random.default_rng(whole_seed(random_seed))
        return self._latent(self._plausible(result, draws, rng)[None], rng, progressbar).squeeze("chain", drop=True)

    def project(
        self,
        result: Any,
        steps: int,
        random_seed: Seed = None,
        *,
        interval: float | None = None,
        session_covariates: Any = None,
        draws: int = 1000,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Project the number of animals in the mask beyond the last session, if its rates go on as they were.

        Each draw has its own parameters, and starts from a draw of the animals alive in the last session. They survive
        and recruit by chance, in proportion to their number, so nothing limits growth. Each step has new `(1|session)`
        effects, and a trend in `Session` carries on.

        Parameters
        ----------
        result : Fit or DataTree
        steps : int
        random_seed : int, optional
            The same seed gives the same table.
        interval : float, optional
            The length of a step. By default it is the mean of the survey's intervals.
        session_covariates : dict or DataFrame, optional
            For each that survival or recruitment uses, one value or one for each step. The first step starts from the last
            session.
        draws : int
        level : float
            The share of the outcomes that lie between lower and upper.

        Returns
        -------
        DataFrame
            By step, of which 0 is the last session: the mean as estimate, the SD as se, lower, upper, median, the time since
            the last session, and `decline`, the chance of fewer animals than then.

        Examples
        --------
        >>> model.project(posterior, 5, random_seed=1)  # doctest: +SKIP
        """
        steps, draws = check_count("steps", steps), check_count("draws", draws)
        check_level(level)
        interval = float(self.design.dynamics.intervals.mean()) if interval is None else interval
        check_positive("interval", interval)
        kinds = len(self.design.kinds)
        limits.check_limit("Draws times steps and kinds", draws * steps * kinds, limits.REPLICATES, "Ask for fewer.")
        future = Future(self.design, steps, interval, session_covariates)
        rng = np.random.default_rng(whole_seed(random_seed))
        x = self._plausible(result, draws, rng)
        start = [
            np.bincount(own.kinds[own.cells[:, -1] != ABSENT], minlength=kinds) for own in self._lives(x, rng, True)
        ]
        numbers = future.numbers(x[:, self.likelihood.of_dynamics], np.array(start), rng)
        table = Drawn(numbers).table(["N"] * (steps + 1), level).set_axis(pd.RangeIndex(steps + 1, name="step"))
        decline = np.mean(numbers < numbers[:, :1], axis=0)
        return table.assign(median=np.median(numbers, axis=0), time=interval * np.arange(steps + 1), decline=decline)

    def plot_trajectory(
        self, result: Any, ax: Any = None, ahead: int = 0, *, level: float = 0.95, random_seed: Seed = 0, **options: Any
    ) -> Any:
        """Draw abundance in each session with its interval, and projected beyond the last.

        Parameters
        ----------
        result : Fit or DataTree
        ax : matplotlib Axes, optional
        ahead : int
            The number of steps to project.
        level : float
            The coverage of the intervals.
        random_seed, **options
            As for `project`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> model.plot_trajectory(fit, ahead=3)  # doctest: +SKIP
        """
        times = np.append(0, self.design.dynamics.intervals.cumsum())
        future = None
        if check_count("ahead", ahead, 0):
            future = self.project(result, ahead, random_seed, level=level, **options).iloc[1:]
            times = np.append(times, times[-1] + future["time"])
        elif options:
            raise InputError(f"{min(options)} is not an option unless there are steps `ahead`.")
        return draw_trajectory(ax, self.trajectory(result, level).loc["N"], times, future, level)
