"""What a user's draws say about the animals: how many there are, and where."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.chains import make_dataset, thinned
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.progress import progress
from bayes_secr.secr.captures.graph import HistoriesRV
from bayes_secr.secr.likelihood.surfaces import tabulate_locations
from bayes_secr.space.units import AreaUnit

if TYPE_CHECKING:
    import xarray as xr

_SURFACE_VALUES = 20_000_000


class CapturePosterior:
    """Draws of a model's free variables, carried through its graph to the likelihood's vector.

    Parameters
    ----------
    model : pymc.Model
    name : str
        That of the histories in it.
    draws : DataTree
    unit : AreaUnit
    """

    def __init__(self, model: pm.Model, name: str, draws: "xr.DataTree", unit: AreaUnit) -> None:
        variable = model.named_vars.get(name)
        if variable not in model.observed_RVs or not isinstance(variable.owner.op, HistoriesRV):
            raise InputError(f"The model has no observed captures named {name!r}.")
        if "posterior" not in getattr(draws, "children", ()):
            raise InputError("The draws must be a DataTree with a posterior, such as `pm.sample` returns.")
        self.unit = unit
        self.likelihood = variable.owner.op.likelihood_of(model.rvs_to_values[variable])
        self.structure = self.likelihood.structure
        number = model.named_vars.get(f"{name}_n")
        self._counts = model.rvs_to_values[number].eval() if number in model.observed_RVs else self.likelihood.counts
        observed = draws["observed_data"].get(name) if "observed_data" in draws.children else None
        if observed is not None and not np.array_equal(observed, model.rvs_to_values[variable].eval()):
            raise InputError(f"These draws are from other data than {name!r}. Give the `model` that made them.")

        vector = variable.owner.inputs[-1]
        used = set(ancestors([vector], blockers=model.basic_RVs))
        data = {item: model.rvs_to_values[item] for item in model.observed_RVs if item in used}
        inputs = [item for item in model.free_RVs if item in used]
        self._posterior = draws["posterior"].to_dataset()
        if absent := [item.name for item in inputs if item.name not in self._posterior]:
            raise InputError(f"The draws have no {absent[0]}. If they are from another `model`, give that too.")
        self._values = [self._posterior[item.name].transpose("chain", "draw", ...).to_numpy() for item in inputs]
        # Stand-ins keep PyTensor from drawing the variables. The graph runs too seldom to repay compiling it.
        stand_ins = {item: item.type() for item in inputs}
        self._function = pytensor.function(
            list(stand_ins.values()),
            graph_replace(vector, data | stand_ins),
            mode="FAST_COMPILE",
            allow_input_downcast=True,
        )
        self._shape = (self._posterior.sizes["chain"], self._posterior.sizes["draw"])

    def _places(self, count: int) -> Array:
        """The chain and draw of at most `count` evenly spaced draws."""
        return thinned(np.moveaxis(np.indices(self._shape), 0, -1), count)

    def _vectors(self, places: Array, task: str) -> Iterator[Array]:
        with progress(task, len(places)) as advance:
            for chain, draw in places:
                vector = self._function(*(values[chain, draw] for values in self._values))
                if not self.likelihood.is_possible(vector):
                    raise InputError("A draw puts a parameter out of its range, so it is not from this model.")
                yield vector
                advance(1)

    def numbers(self, rng: np.random.Generator) -> "xr.Dataset":
        """The expected and realised numbers of animals, by chain, draw and session."""
        likelihood, sessions = self.likelihood, self.structure.survey.sessions
        expected, detected = [], []
        for vector in self._vectors(self._places(int(np.prod(self._shape))), "Counting animals"):
            expected.append([likelihood.animals(vector, index).sum() for index in range(len(sessions))])
            detected.append(likelihood.prepare(vector))
        # The animals that were missed are a Poisson process too, independent of those that were detected.
        realised = self._counts + rng.poisson(np.maximum(np.subtract(expected, detected), 0))
        values = {"N_expected": np.reshape(expected, (*self._shape, -1)), "N": realised.reshape(*self._shape, -1)}
        names = [session.name for session in sessions]
        numbers = make_dataset(values, dict.fromkeys(values, ("session",)), {"session": names})
        return numbers.assign_coords(chain=self._posterior["chain"], draw=self._posterior["draw"])

    def density_surface(self, session: int, level: float) -> pd.DataFrame:
        """A row a cell."""
        mask = self.structure.masks[session]
        vectors = self._vectors(self._places(max(100, _SURFACE_VALUES // len(mask))), "Mapping density")
        animals = np.array([self.likelihood.animals(vector, session).sum(axis=0) for vector in vectors])
        density = Drawn(animals * self.unit.size / self.structure.cell_weights[session])
        summary = density.table([""] * len(mask), level).reset_index(drop=True)
        table = pd.DataFrame(mask.xy, columns=["x", "y"]).join(summary)
        table["cv"] = table["se"] / table["estimate"]
        table.attrs = {"unit": self.unit.density}
        return table

    def locations(self, count: int) -> pd.DataFrame:
        """A row for each detected animal, averaged over `count` draws."""
        places, masks = self._places(count), self.structure.masks

        def chances_of(session: int, animals: Array) -> Array:
            chances = np.zeros((len(animals), len(masks[session])))
            for vector in self._vectors(places, "Locating animals"):
                self.likelihood.prepare(vector)
                chances += self.likelihood.kernel.locations(session, animals).sum(axis=1) / len(places)
            return chances

        return tabulate_locations(self.structure.survey, masks, chances_of, self.unit)
