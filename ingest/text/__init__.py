"""Tables as lines of text: their separator, decimal mark and header, and parsing their rows."""
