"""The paper's objects: its norms, its Oseen problems, and the reduced formulation."""
