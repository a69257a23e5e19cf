"""otela's functions, backed by the otela-prep command."""
