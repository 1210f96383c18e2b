"""The best constants in the paper's inequalities, from eigenvalue problems."""
