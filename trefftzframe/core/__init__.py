"""The paper's structure as protocols, and the algebra on cell blocks. It knows no backend."""

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.core.protocols import (
    AmbientSpace,
    FixedPointDriver,
    LocalOperator,
    ReducedOseenMap,
    TrefftzProjection,
    TrefftzSpace,
)
from trefftzframe.core.reduced_system import ReducedSystem
from trefftzframe.forms.calculus import Calculus, Cells, Expression, Facets, Integral
from trefftzframe.forms.form import Assembler, AtLeast, Coefficient, Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.sparse import CellMatrix, LinearSolver
from trefftzframe.runtime.errors import SingularMatrix
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.processes import is_first_process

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
