"""Pictures of a diagram: what is joined to what, where it goes on the page, and the ink."""
