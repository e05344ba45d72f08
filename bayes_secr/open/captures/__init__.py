"""The open population's likelihood as observed variables of a user's own PyMC model."""
