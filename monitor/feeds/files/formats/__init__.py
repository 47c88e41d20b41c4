"""Formats with a fixed structure, one a file."""
