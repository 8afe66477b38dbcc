"""Many images in one run: which inputs, which output names, which worker."""
