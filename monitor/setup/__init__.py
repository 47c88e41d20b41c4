"""Helps to set a monitor up: finds what a Prometheus measures, writes a policy, and tries its feeds."""
