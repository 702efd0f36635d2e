"""The error that all bad input raises."""


class IngestError(ValueError):
    """Input that cannot be read. The message names the place, the cause and the fix."""
