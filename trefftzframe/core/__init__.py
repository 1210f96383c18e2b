"""The paper's structure as protocols, and the algebra on cell blocks. It knows no backend."""

from trefftzframe.core.arrays import Array
from trefftzframe.core.calculus import Calculus, Cells, Expression, Facets, Integral
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.forms import Assembler, Coefficient, Form
from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.core.partition import Partition
from trefftzframe.core.processes import is_first_process
from trefftzframe.core.protocols import (
    AmbientSpace,
    FixedPointDriver,
    LocalOperator,
    ReducedOseenMap,
    TrefftzProjection,
    TrefftzSpace,
)
from trefftzframe.core.spaces import Field, ProductSpace
from trefftzframe.core.sparse import CellMatrix, LinearSolver

__all__ = [
    "AmbientSpace",
    "Array",
    "Assembler",
    "Calculus",
    "CellMatrix",
    "Cells",
    "Coefficient",
    "EmbeddedMap",
    "Equation",
    "Expression",
    "Facets",
    "Field",
    "FixedPoint",
    "FixedPointDriver",
    "FixedPointMap",
    "Form",
    "Integral",
    "LinearSolver",
    "LocalOperator",
    "LocalState",
    "Partition",
    "ProductSpace",
    "ReducedOseenMap",
    "SingularMatrix",
    "TrefftzProjection",
    "TrefftzSpace",
    "is_first_process",
]
