"""The bridge's config: its keys, its file, and what a command makes of it."""
