"""The constants along Picard's iteration, and what follows from them for one flow."""

from trefftzframe.analysis.certificate.report import Certificate as Certificate
