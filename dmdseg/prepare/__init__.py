"""In: a `Micrograph`. Out: clean float32 pixels, and where they hold data."""
