"""New surveys from a model with unknown identities, and the checks that use them."""

from bayes_secr.partial.specified import SpecifiedPartialSECR


class CheckMethods(SpecifiedPartialSECR):
    """The methods of `PartialSECR` that simulate and check."""
