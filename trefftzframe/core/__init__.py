"""The paper's method for any equation. It knows no flow, no mesh and no backend.

===========  ======================  ================================================
Symbol       Protocol                Implemented by
===========  ======================  ================================================
𝕏, ℚ         ``AmbientSpace``        ``ProductSpace`` in ``forms/spaces.py``
K_w, f       ``LocalOperator``       ``WeakForm`` in ``forms/weak_form.py``
A_w, b                               another ``WeakForm``
𝕋_w ⊕ 𝕃      ``TrefftzSpace``        ``Splitting`` in ``splitting.py``
Π^{w₁→w₂}    ``TrefftzProjection``   ``Projection`` in ``splitting.py``
One step                             ``Linearisation`` in ``linearisation.py``
S_r          ``ReducedOseenMap``     ``EmbeddedMap`` in ``embedded_map.py``
Algorithm 1  ``FixedPointDriver``    ``Picard`` in ``fixedpoint/picard.py``
===========  ======================  ================================================

Read ``protocols.py``, ``splitting.py`` and ``linearisation.py`` first. ``Linearisation._corrected``
is one step, in four parts.

The paper writes forms where the code has matrices. A_w is the matrix of the DG form, whose parts
a_h, b_h and c_h are in ``flow/standard_dg.py``, and the local forms are in
``flow/embedded_trefftz.py``. The loads b and f are the DG and the local part of the right-hand
side, so f is not the force itself. T_w is a basis of 𝕋_w, and x_f a solution of K_w x = f. The
multiplier λ is not the paper's λ, which is ``penalty``. The paper's reduced objects serve only its
proofs, and are in ``analysis/objects``.

On a cell, 𝕏 has n functions, ℚ has m, and 𝕋_w has t = n − m. An array's first axis runs over the
cells that this process owns.
"""

from trefftzframe.core.embedded_map import EmbeddedMap
from trefftzframe.core.equation import Equation, LocalState
from trefftzframe.core.iteration import FixedPoint, FixedPointMap
from trefftzframe.core.linearisation import Construction, Linearisation
from trefftzframe.core.protocols import (
    AmbientSpace,
    FixedPointDriver,
    LocalOperator,
    ReducedOseenMap,
    TrefftzProjection,
    TrefftzSpace,
)
from trefftzframe.core.splitting import Splitting
from trefftzframe.embeddings.reduced_system import ReducedSystem
from trefftzframe.forms.assembler import Assembler
from trefftzframe.forms.calculus import Calculus, Cells, Expression, Facets, Integral
from trefftzframe.forms.coefficients import Coefficient
from trefftzframe.forms.form import AtLeast, Form
from trefftzframe.forms.spaces import Field, ProductSpace
from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.operators import Blocks, LinearSystem, Operator
from trefftzframe.linalg.sparse import CellMatrix, LinearSolver
from trefftzframe.runtime.errors import SingularMatrix, warn
from trefftzframe.runtime.partition import Partition
from trefftzframe.runtime.processes import is_first_process

__all__ = [
    "AmbientSpace",
    "Array",
    "Assembler",
    "AtLeast",
    "Blocks",
    "Calculus",
    "CellMatrix",
    "Cells",
    "Coefficient",
    "Construction",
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
    "LinearSystem",
    "Linearisation",
    "LocalOperator",
    "LocalState",
    "Operator",
    "Partition",
    "ProductSpace",
    "ReducedOseenMap",
    "ReducedSystem",
    "SingularMatrix",
    "Splitting",
    "TrefftzProjection",
    "TrefftzSpace",
    "is_first_process",
    "warn",
]
