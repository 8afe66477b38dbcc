"""In: the canvas and its features. Out: the regions that the image supports, in a tree of all other counts."""
