"""The Model contract, and what every family gets from it: fits, formulas, graphs and uncertainty."""
