"""The error messages that the linear solvers share."""


def out_of_memory(solver: str) -> MemoryError:
    """The error for a solver that has run out of memory.

    It is no ``NotConverged``, which would cause a second attempt that needs even more memory.
    """
    return MemoryError(
        f"{solver} ran out of memory for the global matrix: take a coarser mesh or a lower degree, "
        'give the process more memory, or run backend="dolfinx" under MPI on several machines'
    )
