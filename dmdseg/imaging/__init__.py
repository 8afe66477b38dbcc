"""The stages of segmentation, arrays in and arrays out."""
