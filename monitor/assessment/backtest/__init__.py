"""What the live verdict would have been at each moment of a past release."""
