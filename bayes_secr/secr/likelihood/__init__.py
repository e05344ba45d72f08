"""From formulas and coefficients to the kernel's arrays, and from its results to a likelihood."""
