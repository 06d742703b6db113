"""What a helper process must have given up, and the kinds of root that may start one."""

from pathlib import Path

import pytest
from harness import NOBODY
from mishaps import process_field

NO_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]

# The prefix of the command line, and the user that a helper then has.
ROOTS = [
    pytest.param([], NOBODY, id="plain"),
    pytest.param(NO_CAPABILITIES, 0, id="no capabilities"),
    pytest.param(["setpriv", "--bounding-set=-setuid"], 0, id="all but CAP_SETUID"),
    pytest.param(["setpriv", "--bounding-set=-setgid"], NOBODY, id="all but CAP_SETGID"),
    pytest.param(["unshare", "--user", "--map-root-user"], 0, id="only root is mapped"),
]


def assert_unprivileged(pid, uid):
    assert process_field(pid, "Uid") == str(uid)
    capabilities = [process_field(pid, f"Cap{kind}") for kind in ("Inh", "Prm", "Eff", "Amb")]
    assert capabilities == ["0" * 16] * 4
    assert process_field(pid, "NoNewPrivs") == "1"


def assert_filtered(pid):
    """If it is built with libseccomp. In a container, the tests have a filter of their own."""
    expected = int("libseccomp" in Path(f"/proc/{pid}/maps").read_text())
    own, its = (int(process_field(each, "Seccomp_filters")) for each in ("self", pid))
    assert its - own == expected
