"""The live process: from the broker to the ledger and the outputs."""
