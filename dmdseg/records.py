"""The decorator for classes that only carry arrays from one step to the next."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Kind = TypeVar("Kind")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[Kind]) -> type[Kind]:
    """A dataclass that only mypy holds frozen. Python compiles each generated method at every start."""
    return dataclass(cls, eq=False, repr=False)
