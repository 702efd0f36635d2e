"""From frames to passages, with each sample counted exactly once."""
