"""Where results go beyond the ledger."""
