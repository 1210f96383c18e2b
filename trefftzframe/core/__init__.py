"""The paper's structure as protocols, and the algebra on cell blocks. It knows no backend."""

from trefftzframe.core.algebra.arrays import Array
from trefftzframe.core.algebra.sparse import CellMatrix, LinearSolver
from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.errors import SingularMatrix
from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.core.language.calculus import Calculus, Cells, Expression, Facets, Integral
from trefftzframe.core.language.forms import Assembler, AtLeast, Coefficient, Form
from trefftzframe.core.parallel.partition import Partition
from trefftzframe.core.parallel.processes import is_first_process
from trefftzframe.core.protocols import (
    AmbientSpace,
    FixedPointDriver,
    LocalOperator,
    ReducedOseenMap,
    TrefftzProjection,
    TrefftzSpace,
)
from trefftzframe.core.reduced_system import ReducedSystem
from trefftzframe.core.spaces import Field, ProductSpace

__all__ = [
    "AmbientSpace",
    "Array",
    "Assembler",
    "AtLeast",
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
    "ReducedSystem",
    "SingularMatrix",
    "TrefftzProjection",
    "TrefftzSpace",
    "is_first_process",
]
