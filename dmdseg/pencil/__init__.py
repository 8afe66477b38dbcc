"""The mathematics of series: the Matrix Pencil and what is built on it. Knows no images."""
