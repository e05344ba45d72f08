"""Summaries, checks and plots of chains, for any ArviZ DataTree."""
