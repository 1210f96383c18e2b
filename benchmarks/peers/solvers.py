"""Direct solvers for a sequence of NGSolve matrices with one pattern."""

import numpy as np
from scipy.sparse import csr_array

from trefftzframe.runtime.components import prepare_wheel


class Default:
    """Whatever ``Inverse`` chooses: UMFPACK in the wheels."""

    def __init__(self, free=None, block=1):
        self.free = free

    def factorise(self, matrix):
        self.inverse = matrix.Inverse(self.free)

    def apply(self, load):
        return (self.inverse * load).Evaluate()


class Mumps:
    """MUMPS through petsc4py, with METIS. The analysis of the first matrix serves for all."""

    def __init__(self, free=None, block=1):
        prepare_wheel()
        from petsc4py import PETSc

        self.petsc, self.block, self.operator = PETSc, block, None
        self.free = slice(None) if free is None else np.flatnonzero(list(free))

    def factorise(self, matrix):
        values, indices, pointers = map(np.asarray, matrix.CSR())
        if self.operator is None:
            self._analyse(indices, pointers)
        self.operator.setValuesCSR(*self.pattern, values[self.entries])
        self.operator.assemble()

    def apply(self, load):
        solution, right = self.operator.createVecs()
        right.array[:] = load.FV().NumPy()[self.free]
        self.inverse.apply(right, solution)
        if self.inverse.getFailedReason():
            raise RuntimeError("MUMPS failed")
        result = load.CreateVector()
        result[:] = 0
        result.FV().NumPy()[self.free] = solution.array
        return result

    def _analyse(self, indices, pointers):
        petsc, self.entries = self.petsc, slice(None)
        if not isinstance(self.free, slice):
            shape = (len(pointers) - 1,) * 2
            places = csr_array((np.arange(len(indices)), indices, np.int64(pointers)), shape)
            places = places[self.free][:, self.free]
            self.entries, indices, pointers = places.data, places.indices, places.indptr
        self.pattern = pointers.astype(petsc.IntType), indices.astype(petsc.IntType)
        self.operator = petsc.Mat().createAIJ(
            len(pointers) - 1, bsize=self.block, csr=self.pattern, comm=petsc.COMM_SELF
        )
        self.inverse = petsc.PC().create(petsc.COMM_SELF)
        self.inverse.setOperators(self.operator)
        self.inverse.setType("lu")
        self.inverse.setFactorSolverType("mumps")
        self.inverse.setFactorSetUpSolverType()
        factors = self.inverse.getFactorMatrix()
        factors.setMumpsIcntl(7, 5)  # METIS
        factors.setMumpsIcntl(14, 60)  # room for late pivots


SOLVERS = {"default": Default, "mumps": Mumps}
