"""The shapes of a single wake: one file for each model, and a table that names them."""
