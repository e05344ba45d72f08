"""What the tables, totals and figures need of a SPLINTR model and of its fit."""

from bayes_secr._types import Array
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_record import Prior
from bayes_secr.splintr.areas import Area
from bayes_secr.splintr.density import DensityModel
from bayes_secr.splintr.detection_prior import DetectionPrior
from bayes_secr.splintr.joint import Joint
from bayes_secr.splintr.sighting import SightingModel
from bayes_secr.splintr.sizes import SizeClasses
from bayes_secr.splintr.survey import TransectSurvey


class SplintrParts(Model):
    """The parts that `Splintr` builds from its data and options."""

    survey: TransectSurvey
    truncation: float
    length_unit: str
    areas: list[Area]  # one for each year
    size_bases: list[Array]  # for each year, the size surface's basis in its area's cells
    cell_columns: list[Array]  # and the columns of the covariates of density there
    platforms: int
    classes: SizeClasses
    sighting_model: SightingModel  # the first stage of a fit
    density_model: DensityModel  # the second stage
    joint: Joint  # both together, for the posterior
    priors: dict[str, Prior]  # the user's own
    fixed: dict[str, float]
    shrink: bool  # whether the `DetectionPrior` applies
    coefficients: list[Coefficient]  # of the two stages

    def detection_prior(self, sighting: SightingModel) -> DetectionPrior:
        """Make the factor on the prior of the detection curves, for the fit's sighting model or the posterior's."""
        return DetectionPrior(sighting, self.shrink, [*self.priors, *self.fixed])


class JointFit(Fit):
    """A fit that estimates the surfaces as well as the coefficients."""

    vector: Array  # the estimates, in the joint likelihood's order
    root: Array  # Their covariance is `root @ root.T`.
