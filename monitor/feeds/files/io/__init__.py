"""Files as bytes, text and JSON values, and a buffer on disk."""
