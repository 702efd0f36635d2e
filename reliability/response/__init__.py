"""Watching each gauge's response against the others', with no model of the bridge.

`patterns` learns how the gauges share a train, `levels` measures each day against that, `watch`
finds the changes, and `make_up` gives what undoes a fall. All work on natural logarithms.
"""
