"""Properties of a method on a given problem. They hold for any equation, and need no solution."""
