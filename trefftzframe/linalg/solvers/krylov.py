"""One cycle of GMRES: SciPy's on one process, and PETSc's on several."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from trefftzframe.linalg.arrays import Array
from trefftzframe.linalg.solvers.petsc_start import start_petsc


def gmres_cycle(
    operator: Callable[[Array], Array], load: Array, accuracy: float, most: int, communicator: Any
) -> Array:
    """The x of least residual after ``most`` steps, or once that is relatively small enough."""
    if communicator is None:
        matrix = LinearOperator((len(load),) * 2, operator, dtype=float)
        return gmres(matrix, load, rtol=accuracy, restart=most, maxiter=1)[0]
    petsc, failures = start_petsc(), list[BaseException]()

    def multiply(_: Any, x: Any, image: Any) -> None:
        try:
            image.array[:] = 0 if failures else operator(x.array_r)
        except BaseException as error:  # all ranks have it, and PETSc would disguise it
            failures.append(error)

    sizes = ((len(load), None),) * 2
    shell = petsc.Mat().createPython(sizes, SimpleNamespace(mult=multiply), comm=communicator)
    solver, (x, right) = petsc.KSP().create(communicator), shell.createVecs()
    solver.setOperators(shell)
    solver.setType("gmres")
    solver.setGMRESRestart(most)
    solver.getPC().setType("none")
    solver.setTolerances(rtol=accuracy, atol=0, max_it=most)
    right.array[:] = load
    solver.solve(right, x)
    result = np.array(x.array_r)
    for thing in (solver, shell, x, right):
        thing.destroy()
    if failures:
        raise failures[0]
    return result
