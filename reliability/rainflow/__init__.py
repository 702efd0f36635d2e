"""Rainflow counting."""
