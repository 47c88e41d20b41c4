"""Models, published rules and forecasts. They are slow, and decide nothing."""
