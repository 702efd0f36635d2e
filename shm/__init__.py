"""Fatigue monitoring for steel railway bridges."""
