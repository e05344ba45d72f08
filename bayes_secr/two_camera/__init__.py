"""Aerial surveys with two cameras, where nobody knows which detections are of the same animal."""
