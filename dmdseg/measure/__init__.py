"""In: a label map and its regions' lattices. Out: the sizes, planes and boundaries that are reported."""
