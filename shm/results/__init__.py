"""Reading the ledger for people: the status, its verdict and notes, and the pages' views."""
