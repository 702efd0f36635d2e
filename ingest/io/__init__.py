"""Opening a file's bytes: compression and text encoding."""
