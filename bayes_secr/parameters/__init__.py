"""Estimated quantities: their link scales and their priors."""
