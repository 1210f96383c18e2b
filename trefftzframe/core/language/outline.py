"""Finds out what a form uses by stating it in a calculus that computes nothing."""

from typing import Any, Self


class Outline:
    """Stands for the calculus, its domains and every expression at once.

    Attributes:
        names: The coefficients that were asked for, in order.
        couples_cells: Whether the interior facets were asked for.
    """

    __array_ufunc__ = __iter__ = None

    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self.couples_cells = False
        self.cells = self.normal = self.height = self

    @property
    def interior(self) -> Self:
        self.couples_cells = True
        return self

    def coefficient(self, name: str) -> Self:
        self.names[name] = None
        return self

    def boundary(self, marker: str | None = None) -> Self:
        return self if marker is None else self.coefficient(marker)

    def _same(self, *_: Any) -> Self:
        return self

    integral = jump = average = grad = div = laplace = dot = inner = _same
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = _same
    __truediv__ = __rtruediv__ = __neg__ = __abs__ = __getitem__ = _same
