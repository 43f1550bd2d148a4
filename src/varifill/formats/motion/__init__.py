"""Motion capture and tracked points."""
