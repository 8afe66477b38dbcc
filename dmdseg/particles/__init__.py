"""In: prepared pixels and their regions. Out: a map of the particles on the support."""

from dmdseg.errors import require

require("skimage", "scikit-image", "finding particles")
