"""The version of bridge-shm."""

__version__ = "0.2.0"
