"""`Captures`, which puts a survey into the current PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm

from bayes_secr._types import Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_level
from bayes_secr.figures import axes_for
from bayes_secr.modelling.observed import By, Parameter, add_dimension
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.captures.counts import counts_of
from bayes_secr.secr.captures.drawing import HistorySimulator
from bayes_secr.secr.captures.graph import CaptureValues, HistoriesRV
from bayes_secr.secr.captures.parameters import build_likelihood
from bayes_secr.secr.captures.posterior import CapturePosterior
from bayes_secr.secr.captures.setting import Detection, Distances, Masks, Setting
from bayes_secr.secr.data.plots import MAP_SIZE, finish_map
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.maps import draw_surface

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


class Captures:
    """Add a capture-recapture survey to the current PyMC model, with the animals' locations summed out.

    It adds two observed variables. Together they equal the full log-likelihood of `SECR`.

    - `name + "_n"` is the Poisson number of animals detected, by session.
    - `name` is their histories given that number: counts by animal, occasion and detector, with one log-likelihood term
      an animal.

    Parameters
    ----------
    name : str
    survey : Survey
    mask : Mask, path or DataFrame
        Or a list or dict, with one for each session.
    detection : str, Curve or function
        The name of a curve, or a function ``g(d, **parameters)`` of tensors that gives the probability of detection at
        distance d. If one of its parameters is named `lambda0`, it gives the hazard instead.
    by : dict, optional
        For each parameter that is not a scalar, the name of its axis, or a tuple of names. D may vary by "session" and
        "cell". The curve's parameters may vary by "session", "occasion", "detector", "class", and the behavioural
        responses "b", "B", "bk" and "Bk", which have a value for naive animals and then one for the others. Cells and
        detectors are in the order of their tables: the one that all sessions share, or the sessions' tables end to end.
    per : str, optional
        The area by which D is given, such as ``"100 km2"``. The default is that of `SECR`.
    distance : str, Distance or array
        How distance is measured, as for `SECR`. "least_cost" needs the parameter `resistance`.
    telemetry : {"dependent", "independent", "concurrent"}, optional
        How the survey's fixes are used, as for `SECR`. What they add beyond the detected animals' own terms is shared
        equally among those terms.
    acoustics : Acoustics, optional
        The options for calls.
    classes : str, optional
        A covariate of the animals that gives their class, where it was recorded.
    draw_bytes : int
        The largest predictive draw of the histories that is allowed. PyMC keeps every draw, so 1,000 of them at this
        limit take a gigabyte.
    **parameters : number, array or tensor
        D, the curve's parameters, and any that `acoustics` calls for. With classes, also `pmix`, the share of animals in
        the second class, which may vary by "session". With least-cost paths, also `resistance`, the positive cost of one
        unit of length in each cell. A value out of range makes the log-likelihood minus infinity.

    Attributes
    ----------
    n, histories : tensor
        The two observed variables.
    survey : Survey
        Less any detections that `acoustics` leaves out.
    masks : list of Mask
        By session, less any cells on islands.
    class_names : list of str
        The order of the axis "class".

    Examples
    --------
    >>> import bayes_secr as bs, pymc as pm
    >>> survey = bs.simulate_survey(bs.detector_grid(4, 4, 30), {"g0": 0.3, "sigma": 25}, density=9, occasions=4)
    >>> mask = bs.Mask.around(survey, 100, 12)
    >>> with pm.Model() as model:
    ...     D = pm.LogNormal("D", 2, 1)
    ...     g0 = pm.Beta("g0", 2, 5, shape=16)
    ...     captures = bs.Captures("captures", survey, mask, by={"g0": "detector"}, D=D, g0=g0, sigma=25)
    >>> [variable.name for variable in model.observed_RVs]
    ['captures_n', 'captures']
    """

    def __init__(
        self,
        name: str,
        survey: Survey,
        mask: Masks,
        detection: Detection = "halfnormal",
        *,
        by: By | None = None,
        per: str | None = None,
        distance: Distances = "euclidean",
        telemetry: str | None = None,
        acoustics: Acoustics | None = None,
        classes: str | None = None,
        draw_bytes: int = 1_000_000,
        **parameters: Parameter,
    ) -> None:
        model = pm.Model.get_context(error_if_none=False)
        if model is None:
            raise InputError("Captures adds variables to a PyMC model, so make it inside `with pm.Model():`.")
        if not isinstance(name, str):
            raise InputError(
                f"The first argument of Captures is a name for its variables, not a {type(name).__name__}."
            )
        if taken := [own for own in (name, f"{name}_n") if model.name_for(own) in model.named_vars]:
            raise InputError(f"The model already has a variable named {taken[0]!r}.")
        setting = Setting.checked(survey, mask, detection, acoustics, distance, per, classes).with_telemetry(telemetry)
        counts = counts_of(setting.survey)
        likelihood, vector = build_likelihood(setting, detection, parameters, by)
        simulator = HistorySimulator(likelihood, model.name_for(name), check_count("draw_bytes", draw_bytes))
        self.survey = setting.survey
        self.masks = setting.masks
        self.class_names = setting.class_names
        self._unit = setting.unit
        self._model = model.root

        values = CaptureValues(likelihood)(vector)
        terms, expected = values[: likelihood.n_animals], values[likelihood.n_animals :]
        sessions, *dims = (add_dimension(name, axis, labels) for axis, labels in axis_labels(self.survey).items())
        self.n = pm.Poisson(f"{name}_n", expected, observed=likelihood.counts, dims=sessions)
        histories = HistoriesRV.of(simulator, terms, vector, counts)
        self.histories = model.register_rv(histories, name, observed=counts, dims=tuple(dims))

    def __repr__(self) -> str:
        return f"Captures {self.histories.name!r}: {self.survey.n_animals:,} animals, with D {self._unit.density}"

    def _posterior(self, draws: "xr.DataTree", model: pm.Model | None) -> CapturePosterior:
        return CapturePosterior(self._model if model is None else model, self.histories.name, draws, self._unit)

    def abundance_draws(
        self, draws: "xr.DataTree", *, random_seed: Seed = 0, model: pm.Model | None = None
    ) -> "xr.Dataset":
        """Draw the number of animals in the mask, once for each draw of the parameters.

        Parameters
        ----------
        draws : DataTree
            From `pm.sample`. It needs only the model's free variables.
        random_seed : int or Generator, optional
        model : pymc.Model, optional
            The model that was sampled, if `pm.do` or `pm.observe` made it from the one that holds these captures.

        Returns
        -------
        xarray.Dataset
            By chain, draw and session. `N_expected` is density summed over the mask. `N` is the realised number: the
            animals that were detected, and those that were missed.
        """
        return self._posterior(draws, model).numbers(np.random.default_rng(random_seed))

    def abundance(
        self, draws: "xr.DataTree", *, level: float = 0.95, random_seed: Seed = 0, model: pm.Model | None = None
    ) -> pd.DataFrame:
        """Summarise the number of animals in the mask.

        Parameters
        ----------
        draws, random_seed, model
            As for `abundance_draws`.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            The posterior mean, SD and interval of the expected and the realised number in each session.
        """
        check_level(level)
        numbers = self.abundance_draws(draws, random_seed=random_seed, model=model)
        columns = {}
        for session in self.survey.sessions:
            own = numbers.sel(session=session.name)
            suffix = f"[{session.name}]" if len(self.survey.sessions) > 1 else ""
            columns[f"expected{suffix}"] = own["N_expected"].to_numpy().ravel()
            columns[f"realised{suffix}"] = own["N"].to_numpy().ravel()
        return Drawn(np.column_stack(list(columns.values()))).table(list(columns), level).rename_axis("N")

    def locations(self, draws: "xr.DataTree", *, count: int = 30, model: pm.Model | None = None) -> pd.DataFrame:
        """Say where each detected animal's centre was.

        Parameters
        ----------
        draws, model
            As for `abundance_draws`.
        count : int
            How many of the draws to average over.

        Returns
        -------
        DataFrame
            A row an animal: its location's mean, SD and mode, and the area of its 95% region.
        """
        return self._posterior(draws, model).locations(check_count("count", count))

    def density_surface(
        self, draws: "xr.DataTree", *, session: str | None = None, level: float = 0.95, model: pm.Model | None = None
    ) -> pd.DataFrame:
        """Summarise D in each cell.

        Parameters
        ----------
        draws, model
            As for `abundance_draws`.
        session : str, optional
            The default is the first.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row a cell: x, y, and D's estimate, se, lower, upper and cv. The cv is NaN where D is 0.
        """
        check_level(level)
        return self._posterior(draws, model).density_surface(self.survey.session_index(session), level)

    def plot_density(
        self,
        draws: "xr.DataTree",
        ax: "Axes | None" = None,
        *,
        show: str = "estimate",
        session: str | None = None,
        model: pm.Model | None = None,
    ) -> "Axes":
        """Map density.

        Parameters
        ----------
        draws, session, model
            As for `density_surface`.
        ax : matplotlib Axes, optional
        show : {"estimate", "cv"}
            The posterior mean, or its coefficient of variation.

        Returns
        -------
        matplotlib Axes
        """
        check_choice("map", show, ["estimate", "cv"])
        index = self.survey.session_index(session)
        values = self.density_surface(draws, session=session, model=model)[show].to_numpy()
        label, title = (
            ("CV", "Uncertainty of density") if show == "cv" else (f"Density {self._unit.density}", "Density")
        )
        axes = axes_for(ax, MAP_SIZE)
        draw_surface(axes, self.masks[index], values, label)
        shown = self.survey.sessions[index]
        return finish_map(axes, shown, self.survey.map_title(title, shown), self.survey.length_unit)


def axis_labels(survey: Survey) -> dict[str, list[str] | list[int]]:
    """The coordinates of each dimension. Where the sessions' detectors differ, they are numbered within each session."""
    sessions = survey.sessions
    animals = [str(animal) for animal in sessions[0].animals]
    if len(sessions) > 1:
        animals = [f"{session.name}: {animal}" for session in sessions for animal in session.animals]
    detectors = sessions[0].detectors.names.tolist()
    if any(session.detectors.names.tolist() != detectors for session in sessions):
        detectors = list(range(1, max(len(session.detectors) for session in sessions) + 1))
    return {
        "session": [session.name for session in sessions],
        "animal": animals,
        "occasion": list(range(1, max(session.occasions for session in sessions) + 1)),
        "detector": detectors,
    }
