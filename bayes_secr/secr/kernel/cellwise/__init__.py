"""The probability of a history at every cell, for models that do more with it than integrate it against density."""
