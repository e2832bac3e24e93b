"""The filter that learns what the compasses, the vanes and the wake model get wrong."""
