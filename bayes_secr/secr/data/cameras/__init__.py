"""From camera traps' records and deployments to a survey."""

from bayes_secr.secr.data.cameras.reading import read_camera_traps
from bayes_secr.secr.data.cameras.recognising import is_camera_export

__all__ = ["is_camera_export", "read_camera_traps"]
