"""The version of bridge-shm."""

__version__ = "0.1.0"
