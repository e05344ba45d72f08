"""Line-transect surveys."""
