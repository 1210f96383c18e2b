"""Loops that Numba compiles, where calls of NumPy would be too short. Import them late."""
