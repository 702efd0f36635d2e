"""Stress becomes cycles, and cycles become a reliability index."""
