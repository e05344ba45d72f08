"""New surveys from an open model, and the checks that use them."""

from bayes_secr.open.specified import SpecifiedOpenSECR


class CheckMethods(SpecifiedOpenSECR):
    """The methods of `OpenSECR` that simulate and check."""
