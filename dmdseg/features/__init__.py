"""In: prepared pixels. Out: the pencil's modes, and what each cell looks like through them."""
