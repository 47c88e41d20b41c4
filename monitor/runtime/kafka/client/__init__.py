"""Connections to the brokers: settings, security, topics, readers and writers."""
