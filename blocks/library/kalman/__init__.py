"""The Kalman filter: its equations, and the block around them."""
