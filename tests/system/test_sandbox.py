"""The helpers work, without privileges, also where root cannot switch to another user."""

import subprocess

import pytest
from harness import BIN, PATIENCE
from jobs import add, run, wait_for_log
from mishaps import Mishaps, descendants, process_field
from sandbox import ROOTS, assert_filtered, assert_unprivileged

ICAL = BIN.parent / "libexec/polycron/polycron-ical"
READER = ICAL.with_name("polycron-reader")


@pytest.mark.parametrize("kernel_lacks_it", [False, True])
def test_the_log_says_when_there_is_no_filter(daemon, kernel_lacks_it):
    mishaps = Mishaps(daemon)
    mishaps.set(no_seccomp=kernel_lacks_it)
    daemon.start(env=mishaps.env)
    wait_for_log(daemon, "is ready")
    causes = ["the kernel has no seccomp"] if kernel_lacks_it else []
    if b"libseccomp.so" not in READER.read_bytes():
        causes = ["polycron was built without libseccomp"]
    assert [record["message"] for record in daemon.records(level="warning")] == [
        f"the helpers run without a system call filter, because {cause}" for cause in causes
    ]


@pytest.mark.needs_root
@pytest.mark.parametrize("prefix, uid", ROOTS)
def test_an_http_alert_is_sent_without_privileges(daemon, receiver, prefix, uid):
    add(daemon, "j", "false")
    receiver.may_answer.clear()
    daemon.start(prefix=prefix, config=f"[defaults]\nalert-url = {receiver.url}\n")
    run(daemon, "j")
    assert receiver.told(1) == [("j", "ok", "failing")]
    (helper,) = [p for p in descendants(daemon.pid) if process_field(p, "Name") == "polycron-http"]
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
        assert_filtered(helper.pid)
        answer, _ = helper.communicate(
            "BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART;TZID=Asia/Tokyo:20300704T000000\n"
            "DTEND;TZID=America/Los_Angeles:20300704T200000\nEND:VEVENT\nEND:VCALENDAR\n",
            PATIENCE,
        )
    # In Tokyo it ends at noon on the next day.
    assert answer == "name \ndays 22099 22100\ndone \n"
