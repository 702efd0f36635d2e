"""Bytes become frames, and frames become train passages."""
