"""The verdict and its reasons. It fits no model, and follows every event at once."""
