"""``python -m trefftzframe``."""

from trefftzframe.cli import main

raise SystemExit(main())
