"""Readers of mesh files and of other packages' meshes."""
