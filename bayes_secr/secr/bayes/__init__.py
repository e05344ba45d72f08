"""Posteriors, their samplers and their PyMC graphs."""
