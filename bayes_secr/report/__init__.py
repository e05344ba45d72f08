"""Gathering what an analysis found, and writing it as one HTML page."""
