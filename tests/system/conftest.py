"""Fixtures for the system tests. POLYCRON_BIN names the folder with the programs."""

import os
import tempfile
from contextlib import ExitStack, closing

import pytest

pytest.register_assert_rewrite("harness")

from disks import small_state
from harness import Daemon, Polycron, Scratch  # noqa: E402 (must follow the line above)
from receiver import receiver_fixture  # noqa: E402, F401

# `contrib/setup test` leaves these out, so that it takes under three minutes.
SLOW_FILES = {"bounds", "browser", "burst", "destinations", "disk_faults", "endurance", "fairness",
              "fleet", "incidents", "losses", "portable", "reader", "shared_jobs"}


def pytest_itemcollected(item):
    if item.path.stem.removeprefix("test_") in SLOW_FILES:
        item.add_marker("slow")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_root: skipped for any other user")
    config.addinivalue_line("markers", "slow: left to contrib/setup test-more")
    os.umask(0o022)  # the daemon refuses job files that others may write


def pytest_runtest_setup(item):
    if item.get_closest_marker("needs_root") and os.geteuid() != 0:
        pytest.skip("needs root")


def new_scratch(stack):
    # Not tmp_path: other users cannot enter that, and it is too long for a socket's path.
    return Scratch(stack.enter_context(tempfile.TemporaryDirectory(prefix="polycron-", dir="/tmp")))


@pytest.fixture
def polycron():
    """Runs the command line where no daemon listens."""
    with ExitStack() as stack:
        yield stack.enter_context(closing(Polycron(new_scratch(stack))))


@pytest.fixture
def make_daemon():
    """Makes daemons that share nothing, for tests that need several."""
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Daemon(new_scratch(stack))))


@pytest.fixture
def daemon(make_daemon):
    return make_daemon()


@pytest.fixture
def small_disk(daemon):
    with small_state(daemon) as disk:
        yield disk
