"""The paper's statements as properties, to run on any method and any backend.

A property takes a :class:`Trial` and yields a :class:`Bound` for each of its inequalities.
"""

from trefftzframe.testing.properties.checking import PROPERTIES, check
from trefftzframe.testing.properties.findings import Report, Violation
from trefftzframe.testing.properties.trial import Bound, Trial

__all__ = ["PROPERTIES", "Bound", "Report", "Trial", "Violation", "check"]
