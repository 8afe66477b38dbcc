"""In: some pixels of the canvas. Out: their Bragg peaks, and the lattice that those make."""
