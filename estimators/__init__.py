"""Classify a passage, and estimate from its class the strain where no gauge remains."""
