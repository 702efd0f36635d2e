"""Parsing timestamps, time zones, and the sample rate that they show."""
