"""The state folder: the ledger with all its SQL and migrations, and the model files."""
