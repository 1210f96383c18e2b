"""Cells that are no simplices. Each is cut into simplices, and has one polynomial on them all."""
