"""Tests for your own backend or method. They need the extra ``testing``."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trefftzframe.testing.contract import BackendContract

__all__ = ["BackendContract"]


def __getattr__(name: str) -> Any:
    """Load pytest only for the contract."""
    if name != "BackendContract":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import pytest

    pytest.register_assert_rewrite(f"{__name__}.contract")
    from trefftzframe.testing.contract import BackendContract

    return globals().setdefault(name, BackendContract)
