"""The canvas and its grids, and label maps on them: as cells, runs, graphs and outlines, with Ward's clustering."""
