"""The state folder: the SQLite ledger, which is the record, and the models."""
