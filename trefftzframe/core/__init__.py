"""The structure of the paper, and the algebra on cell blocks."""
