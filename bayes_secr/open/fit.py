"""The fit that `OpenSECR.fit` returns: its estimates, and short cuts to what its model can do with it."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_secr._types import Seed
from bayes_secr.modelling.fit import Fit
from bayes_secr.open.results import ResultMethods

if TYPE_CHECKING:
    import xarray as xr


class OpenFit(Fit[ResultMethods]):
    """A maximum-likelihood fit of an open population. Make one with `OpenSECR.fit`.

    Each method is that of `OpenSECR` with the same name, which describes its options.
    """

    def trajectory(self, level: float = 0.95, *, by: str | None = None) -> pd.DataFrame:
        """Estimate density, abundance, recruits and growth by session."""
        return self.model.trajectory(self, level, by=by)

    def rates(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate survival, recruitment and movement for each interval and each kind of animal."""
        return self.model.rates(self, level)

    def shares(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate what share of all the animals is of each kind."""
        return self.model.shares(self, level)

    def plot_trajectory(self, ax: Any = None, ahead: int = 0, **options: Any) -> Any:
        """Draw abundance in each session, and projected for some steps beyond the last."""
        return self.model.plot_trajectory(self, ax, ahead, **options)

    def alive(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the chance that each detected animal was alive in each session."""
        return self.model.alive(self, level)

    def draw_latent(self, draws: int = 200, random_seed: Seed = None, progressbar: bool = True) -> "xr.Dataset":
        """Draw when every animal entered and died, and where it lived."""
        return self.model.draw_latent(self, draws, random_seed, progressbar)

    def project(self, steps: int, random_seed: Seed = None, **options: Any) -> pd.DataFrame:
        """Project the number of animals beyond the last session."""
        return self.model.project(self, steps, random_seed, **options)
