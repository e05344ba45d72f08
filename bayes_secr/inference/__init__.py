"""From one log-likelihood with its gradient to a maximum-likelihood fit, a PyMC graph and a posterior."""
