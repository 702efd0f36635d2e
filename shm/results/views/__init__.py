"""The documents of the JSON API, from which the pages and the report are made."""


class NotFound(LookupError):
    """What was asked for is not in the ledger. The message says so in the user's words."""
