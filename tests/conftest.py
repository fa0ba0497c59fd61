"""Fixtures and settings for the whole suite."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stream_acf._core import dispatch

pytest.register_assert_rewrite("tests.checks")

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Under CI, a service test that skips has failed, whatever its reason."""
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and os.environ.get("CI") and item.get_closest_marker("services"):
        report.outcome = "failed"
        report.longrepr = f"a service test may not skip under CI. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def program():
    """A function that finds a program, or skips the test.

    Skip a service test from a fixture or its body: a module that skips on import has no marker.
    """

    def find(name):
        folders = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"])
        return shutil.which(name, path=folders) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout, read in place."""
    if not SHARED.is_dir():
        reason = f"the reference data folder {SHARED} is missing"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(params=dispatch.variants())
def kernel_variant(request):
    """Run the test once on each lag-product kernel that this CPU has."""
    before = dispatch.active()
    dispatch.use(request.param)
    yield request.param
    dispatch.use(before)
