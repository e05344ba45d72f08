"""Simulating surveys."""
