"""Maps from fewer unknowns into the ambient space, and the linear solve through them."""
