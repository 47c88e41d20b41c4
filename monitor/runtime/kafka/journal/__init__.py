"""The records of the journal topic."""
