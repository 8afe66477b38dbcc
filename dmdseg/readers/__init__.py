"""In: a file. Out: a `Micrograph`, which is one frame with its calibration. A file a format."""
