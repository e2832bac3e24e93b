"""One folder for each study, what they are built on, and the registry that names them."""
