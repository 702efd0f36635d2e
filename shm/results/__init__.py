"""Where a bridge stands: the figures, and the notes that qualify them."""
