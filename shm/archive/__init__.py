"""Importing data files, in this process or with workers."""
