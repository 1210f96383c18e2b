"""The paper's three experiments, for ``trefftzframe reproduce``."""
