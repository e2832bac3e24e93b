"""The built-in studies: wiring and defaults."""
