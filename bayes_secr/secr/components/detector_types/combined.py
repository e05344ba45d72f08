"""The type of a survey that combines several. Its detectors each name their own type, which is what models use."""

from dataclasses import replace

from bayes_secr.secr.components.detector_types.count import COUNT

COMBINED = replace(COUNT, name="combined")
