"""Warnings that a posterior with unknown identities may not bear its answer."""

from typing import TYPE_CHECKING

from bayes_secr.partial.specified import SpecifiedPartialSECR

if TYPE_CHECKING:
    import xarray as xr


def doubts_of_posterior(model: SpecifiedPartialSECR, idata: "xr.DataTree") -> list[str]:
    """Say what is doubtful about some draws."""
    is_anchored = (
        model.survey.spatial_recaptures or model.design.is_acoustic or "sigma" in {*model.priors, *model.fixed}
    )
    if is_anchored:
        return []
    return ["No named animal was seen at two places, so density rests on the prior. Give sigma an informative prior."]
