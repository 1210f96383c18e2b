"""The machinery on arrays: the polynomial basis, cell blocks and the global matrix."""
