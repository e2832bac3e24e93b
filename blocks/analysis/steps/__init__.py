"""What a step response is made of: its samples, and the figures that are read from them."""
