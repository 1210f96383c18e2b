"""Initialises PETSc, so that a user's later call of ``petsc4py.init`` still sets options."""

import sys
from importlib import import_module
from typing import Any

from trefftzframe.runtime.components import prepare_wheel
from trefftzframe.runtime.side_effects import accept_late_petsc_options


def start_petsc() -> Any:
    """Return the module ``petsc4py.PETSc``, after initialising PETSc if necessary.

    A running PETSc ignores ``petsc4py.init``, and cannot be restarted. So if it starts here, that
    function is replaced by one that inserts its options into the running PETSc. Passing
    ``sys.argv`` at the start instead would mistake a script's own ``-help`` or ``-version`` for
    PETSc's.
    """
    prepare_wheel()
    petsc4py, loaded = import_module("petsc4py"), sys.modules.get("petsc4py.PETSc")
    if loaded is not None and loaded.Sys.isInitialized():
        return loaded
    # PETSc's own handlers would turn a closed pipe into a crash.
    petsc4py.init(["trefftzframe", "-no_signal_handler"])
    petsc = import_module("petsc4py.PETSc")
    accept_late_petsc_options(petsc4py, petsc)
    return petsc
