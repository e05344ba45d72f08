"""Units, masks, regions and smoothers."""
