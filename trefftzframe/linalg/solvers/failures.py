"""What the linear solvers say when they fail."""


def out_of_memory(solver: str) -> MemoryError:
    """Not a ``NotConverged``: the matrix may be sound, and a second attempt needs more still."""
    return MemoryError(
        f"{solver} ran out of memory for the global matrix: take a coarser mesh or a lower degree, "
        'give the process more memory, or run backend="dolfinx" under MPI on several machines'
    )
