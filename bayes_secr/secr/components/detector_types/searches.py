"""Searches of areas and of lines, in which each detection has a position of its own.

The plain types record every sign that is found, such as scats. The X types record an animal at most once an occasion.
"""

from dataclasses import replace

from bayes_secr.secr.components.detector_types.count import COUNT
from bayes_secr.secr.components.detector_types.traps import MULTI

POLYGON = replace(COUNT, name="polygon", dimensions=2)
TRANSECT = replace(COUNT, name="transect", dimensions=1)
EXCLUSIVE_POLYGON = replace(MULTI, name="polygonX", dimensions=2)
EXCLUSIVE_TRANSECT = replace(MULTI, name="transectX", dimensions=1)
