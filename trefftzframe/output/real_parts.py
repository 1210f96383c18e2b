"""Complex values for files and tables that hold only real ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trefftzframe.runtime.errors import InputError


def real_parts(named: Mapping[str, Any]) -> dict[str, Any]:
    """The same, with ``u_real`` and ``u_imag`` in place of a complex number or array ``u``."""
    found: dict[str, Any] = {}
    for name, value in named.items():
        if isinstance(value, complex | np.generic | np.ndarray) and np.iscomplexobj(value):
            parts = {f"{name}_real": np.real(value), f"{name}_imag": np.imag(value)}
            for taken in parts.keys() & named.keys():
                raise InputError(f"{taken!r} also names a part of the complex {name!r}: rename one")
            found |= parts
        else:
            found[name] = value
    return found
