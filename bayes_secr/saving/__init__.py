"""Saving and loading any result."""
