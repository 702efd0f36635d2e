"""Small helpers that know nothing of bridges."""
