"""From frames to β. `monitor.py` has the steps in order."""
