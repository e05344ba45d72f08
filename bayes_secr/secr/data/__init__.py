"""Surveys, with their readers and checks."""
