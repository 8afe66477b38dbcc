"""In: prepared pixels and their regions. Out: a map of the particles on the support."""
