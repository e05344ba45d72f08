"""Open populations: survival, recruitment and movement between the sessions of a SECR survey."""
