"""Surveys in which it is not known which detections are of the same animal or call."""
