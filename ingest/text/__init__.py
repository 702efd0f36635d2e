"""The one place that decides a table's encoding, separator, decimal mark, header and time."""
