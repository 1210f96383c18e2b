"""Numba loops for work too fine-grained for NumPy. Import them lazily, as they load Numba."""
