"""Sending results to InfluxDB, and alerts to their channels."""
