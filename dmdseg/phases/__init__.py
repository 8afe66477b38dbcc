"""In: the regions' reflections, and candidate crystal structures. Out: each region's phases and zone axes."""

from importlib.util import find_spec

from dmdseg.errors import InputError

if find_spec("gemmi") is None:
    raise InputError("naming phases needs gemmi, which is not installed with this Python; run: pip install gemmi")
