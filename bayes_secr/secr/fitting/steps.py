"""The steps by which a SECR model settles its masks and finds its maxima."""

from abc import abstractmethod
from functools import cached_property
from numbers import Real
from typing import Any

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, check_positive
from bayes_secr.secr.data.masks import masks_by_session
from bayes_secr.secr.fitting import mask_checks
from bayes_secr.secr.fitting.fit import LikelihoodFit, obstacle
from bayes_secr.secr.fitting.mask_choice import masks_from_data, masks_from_prior
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.likelihood.telemetry import stray_fixes
from bayes_secr.space.mask import Mask


class FittingSteps(SpecifiedSECR):
    """The part of `SECR` that chooses masks and keeps fits.

    Attributes
    ----------
    mask_stability : float or None
        For a mask chosen from the data, how far a wider and finer one moves the estimate.
    """

    mask_stability: float | None = None
    _buffer: float | None = None
    _given_masks: list[Mask] | None = None

    def _take_mask(self, mask: Any) -> None:
        """`mask` is as the user gave it: cells, the width of a buffer, or None."""
        if isinstance(mask, Real):
            self._buffer = float(mask)
            check_positive("buffer", self._buffer)
        elif mask is not None:
            self._given_masks = masks_by_session(mask, self.survey, self.habitat, self.exclude)

    def _choose_masks(self) -> list[Mask]:
        if self._given_masks:
            return self._given_masks
        if obstacle(self.design):
            return masks_from_prior(self, self._buffer)
        masks, self.mask_stability = masks_from_data(self, self._buffer)
        return masks

    @abstractmethod
    def fit(self, likelihood: str = "full") -> LikelihoodFit:
        """Estimate by maximum likelihood, with warnings of anything doubtful.

        Parameters
        ----------
        likelihood : {"full", "conditional"}

        Returns
        -------
        SECRFit
        """

    @cached_property
    def _fits(self) -> dict[str, LikelihoodFit]:
        return {}

    def _maximised(self, kind: str) -> LikelihoodFit:
        if kind not in self._fits:
            self._fits[kind] = LikelihoodFit(self, self.likelihood, kind, self.unit, self.fixed_density)
        return self._fits[kind]

    @cached_property
    def _pilot(self) -> LikelihoodFit | None:
        """A fit from which samplers start, if the data allow one."""
        try:
            fit = self._maximised("conditional" if self.design.has_animal_covariates else "full")
        except (FitError, InputError):
            return None
        return fit if fit.converged and not fit.maximum.undetermined.any() else None

    def _mask_warnings(self, x: Array, fit: LikelihoodFit | None) -> list[str]:
        messages = mask_checks.too_small(self.likelihood, x) + mask_checks.too_few_nodes(self.likelihood, x)
        messages += mask_checks.too_few_animal_nodes(self.likelihood, x) + mask_checks.endless_tail(self.likelihood, x)
        if self.design.telemetry:
            messages += stray_fixes(self.survey, self.masks, self.design.telemetry)
        if fit is not None and (self._given_masks or (self.design.is_acoustic and self.mask_stability)):
            messages += mask_checks.too_coarse(fit)
        if self.mask_stability is not None and self.mask_stability >= mask_checks.STABLE and not messages:
            messages.append(
                f"The estimate changes by {self.mask_stability:.2%} on a wider and finer mask, as the detection "
                "function has a sharp edge or a heavy tail. Give a mask of your own if that matters."
            )
        return messages
