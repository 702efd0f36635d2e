"""The error that the application raises for anything its user can put right."""


class ShmError(ValueError):
    """Bad input or usage. The message names the place, the cause and the fix."""
