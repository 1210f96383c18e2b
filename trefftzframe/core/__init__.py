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

Read ``protocols.py``, ``splitting.py`` and ``linearisation.py`` first. A solve then runs so:

1. A method states an ``Equation``, and a ``Discretisation`` puts that on a backend.
2. A driver calls the ``EmbeddedMap`` with an iterate w, which makes the ``Linearisation`` at w.
3. That assembles K_w and A_w, and asks the ``Construction`` for the space 𝕋_w.
4. ``Linearisation._corrected`` solves the Oseen problem on it, which gives the next iterate.

The paper writes forms where the code has matrices. A_w is the matrix of the DG form k_{h,w}. Its
parts a_h^d, b_h and a_{h,w}^c are ``diffusion``, ``coupling`` and ``convection`` in
``flow/standard_dg.py``, which writes a_h and c_h for the first and the last. The local forms are in
``flow/embedded_trefftz.py``. The paper's c_{h,w} is the coupled form, here the pair of A_w and K_w.
Its right-hand side F is the pair of loads b and f, so f is not the force itself. T_w is a basis of
𝕋_w, and x_f a solution of K_w x = f. The multiplier λ is not the paper's λ, which is ``penalty``.
The paper's reduced objects, which it underlines, serve only its proofs: see ``analysis/objects``.

Three things are not the paper's, and a first reading can skip them: shared moments (``moments``,
``offsets``, ``conforming``), global constraints (``border``, ``unknowns``) and a degree for each
cell (``truncation``, ``kept``). Their algebra is in ``embeddings``.

On a cell, 𝕏 has n functions, ℚ has m, and 𝕋_w has t = n − m. An array's first axis runs over the
cells that this process owns, which shapes call ``owned`` or ``cells``.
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
