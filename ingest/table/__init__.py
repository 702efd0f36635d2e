"""Tables of any format: their time and strain columns."""
