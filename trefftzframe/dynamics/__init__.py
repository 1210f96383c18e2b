"""Steps in time, and the linear stability of a steady solution."""

from trefftzframe.dynamics.marching import march
from trefftzframe.dynamics.spectrum import Spectrum, stability

__all__ = ["Spectrum", "march", "stability"]
