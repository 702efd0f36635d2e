"""The error that all bad input raises."""


class IngestError(ValueError):
    """Input that cannot be read. The message names the place, the cause and the fix."""


class NotStrainError(IngestError):
    """A file that holds no strain at all, such as the notes that lie in a folder of records."""
