"""A family that only the tests add: counts of animals in plots of one hectare, where none is missed."""
