"""The helpers work, without privileges, also where root cannot switch to another user."""

import subprocess
from pathlib import Path

import pytest
from harness import BIN, NOBODY, PATIENCE, wait_for
from jobs import add, run

ICAL = BIN.parent / "libexec/polycron/polycron-ical"
NO_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]

# The prefix of the command line, and the user that a helper then has.
ROOTS = [
    pytest.param([], NOBODY, id="plain"),
    pytest.param(NO_CAPABILITIES, 0, id="no capabilities"),
    pytest.param(["setpriv", "--bounding-set=-setuid"], 0, id="all but CAP_SETUID"),
    pytest.param(["setpriv", "--bounding-set=-setgid"], NOBODY, id="all but CAP_SETGID"),
    pytest.param(["unshare", "--user", "--map-root-user"], 0, id="only root is mapped"),
]


def process_status(pid):
    rows = (line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return {name: value.strip() for name, value in rows}


def name_of(pid):
    return process_status(pid)["Name"]


def assert_unprivileged(pid, uid):
    status = process_status(pid)
    assert status["Uid"].split() == [str(uid)] * 4
    assert [int(status[f"Cap{kind}"], 16) for kind in ("Inh", "Prm", "Eff", "Amb")] == [0] * 4
    assert status["NoNewPrivs"] == "1"


def has_filter(pid):
    """Whether it has one more than we have, as these tests may run in a container."""
    return int(process_status(pid)["Seccomp_filters"]) > int(
        process_status("self")["Seccomp_filters"]
    )


def is_built_with_seccomp(program):
    return b"libseccomp.so" in Path(program).read_bytes()


def descendants(pid):
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield int(child)
            yield from descendants(child)


@pytest.mark.needs_root
@pytest.mark.parametrize("prefix, uid", ROOTS)
def test_an_http_alert_is_sent_without_privileges(daemon, receiver, prefix, uid):
    add(daemon, "j", "false")
    receiver.may_answer.clear()
    daemon.start(prefix=prefix, config=f"[defaults]\nalert-url = {receiver.url}\n")
    run(daemon, "j")
    assert receiver.told(1) == [("j", "ok", "failing")]

    def helpers():
        try:
            return [pid for pid in descendants(daemon.pid) if name_of(pid) == "polycron-http"]
        except (FileNotFoundError, ProcessLookupError):  # the run's own processes are ending
            return None

    (helper,) = wait_for(helpers)
    assert_unprivileged(helper, uid)


@pytest.mark.needs_root
@pytest.mark.skipif(not ICAL.exists(), reason="needs libical")
@pytest.mark.parametrize("prefix, uid", ROOTS)
def test_a_calendar_is_read_under_the_filter_with_the_system_s_time_zones(prefix, uid):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*prefix, ICAL], **pipes) as helper:
        # More than a pipe holds, so it has begun to read when this returns.
        helper.stdin.write("\n" * (1 << 21))
        helper.stdin.flush()
        assert_unprivileged(helper.pid, uid)
        assert has_filter(helper.pid) == is_built_with_seccomp(ICAL)
        answer, _ = helper.communicate(
            "BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART;TZID=Asia/Tokyo:20300704T000000\n"
            "DTEND;TZID=America/Los_Angeles:20300704T200000\nEND:VEVENT\nEND:VCALENDAR\n",
            PATIENCE,
        )
    # In Tokyo it ends at noon on the next day.
    assert answer == "name \ndays 22099 22100\ndone\n"
