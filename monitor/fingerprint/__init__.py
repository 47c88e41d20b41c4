"""Names a fault from its stack trace, on the standard library alone."""
