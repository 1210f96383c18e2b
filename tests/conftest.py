"""Which backends must run here, and the settings that all tests share."""

import platform
import sys

import pytest
from threadpoolctl import threadpool_limits

X86_LINUX = sys.platform == "linux" and platform.machine() == "x86_64"
# Where a backend has wheels, its tests run and fail if it does not load: none is skipped silently.
HAS_WHEELS = {
    "ngsolve": platform.machine() != "aarch64",
    "dolfinx": X86_LINUX and sys.version_info >= (3, 12),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("slow_to_compile") and item.get_closest_marker("dolfinx"):
            item.add_marker(pytest.mark.slow)
        for name, available in HAS_WHEELS.items():
            if not available and item.get_closest_marker(name):
                item.add_marker(pytest.mark.skip(f"{name} has no wheels for this platform"))


@pytest.fixture(
    params=[
        "numpy",
        pytest.param("ngsolve", marks=pytest.mark.ngsolve),
        pytest.param("dolfinx", marks=pytest.mark.dolfinx),
    ]
)
def backend(request):
    return request.param


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """The test workers already fill the cores."""
    with threadpool_limits(1):
        yield
