"""In: the regions' reflections, and candidate crystal structures. Out: each region's phases and zone axes."""

from dmdseg.errors import require

require("gemmi", "gemmi", "naming phases")
