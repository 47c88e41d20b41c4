"""Every HTTP route, in and out, with authentication and forwarding to peers."""
