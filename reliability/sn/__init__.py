"""S-N curves from fatigue tests. Stress is in MPa and life in cycles throughout."""
