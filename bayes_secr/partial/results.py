"""What a `PartialSECR` model makes of its posterior's groupings."""

from bayes_secr.partial.specified import SpecifiedPartialSECR


class ResultMethods(SpecifiedPartialSECR):
    """The methods of `PartialSECR` that give tables and figures."""
