"""Simulating and fitting many surveys, and planning new ones."""
