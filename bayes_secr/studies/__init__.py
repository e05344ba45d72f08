"""Simulating and fitting many surveys, and choosing between designs."""
