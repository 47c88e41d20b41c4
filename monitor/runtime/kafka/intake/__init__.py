"""Reads the users' topics, validates their records, and writes them to the journal."""
