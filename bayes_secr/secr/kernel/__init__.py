"""The SECR likelihood on plain arrays, with its gradient. It knows nothing of formulas, links or priors."""
