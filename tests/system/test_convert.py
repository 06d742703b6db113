"""convert, as a command, and its calendar events as systemd itself reads them."""

import os
import re
import shutil
import subprocess

import pytest
from screen import flowed


def test_one_syntax_gives_an_expression_on_each_line(polycron):
    arguments = ("convert", "--to", "systemd", "--tz", "UTC", "cron: 0 6 1 * mon")
    assert polycron.ok(*arguments) == "Mon 06:00\n*-*-01 06:00\n"
    assert polycron.json(*arguments) == {
        "syntax": "systemd",
        "schedules": ["Mon 06:00", "*-*-01 06:00"],
        "warnings": [],
    }


def test_all_syntaxes_stand_side_by_side(polycron):
    arguments = ("convert", "--tz", "UTC", "last Friday of the month at 23:00")
    text = flowed(polycron.ok(*arguments))
    assert "systemd: Fri *-*~1..7 23:00 cron: (cannot express these days" in text
    assert "snap: fri5,23:00" in text
    conversions = polycron.json(*arguments)["conversions"]
    assert [each["syntax"] for each in conversions if "error" in each] == ["cron", "krontab"]


def test_what_cannot_be_said_fails(polycron):
    for flags in ([], ["--json"]):
        done = polycron("convert", *flags, "--to", "cron", "*:*:30")
        assert (done.returncode, done.stdout) == (1, "")
        assert "cron cannot express seconds" in done.stderr
    assert polycron("convert", "@reboot").returncode == 1
    assert polycron("convert", "--to", "english", "daily").returncode == 2


def test_guesses_and_clock_changes_draw_warnings(polycron):
    done = polycron("convert", "--to", "systemd", "--tz", "Europe/Berlin", "02:30")
    assert done.stdout == "02:30\n" and "systemd skips it" in flowed(done.stderr)
    assert "ambiguous" in polycron.json("convert", "--to", "cron", "0 5 * * *")["warnings"][0]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize(
    "schedule",
    [
        "cron: 7 */5 8-31/11 * *",
        "cron: 0 0 1,15 */5 fri",
        "cron: 0 9 15W * *",
        "mon1-fri,9:00",
        "every 45 minutes from 9 to 12 on the last weekday of the month",
        "weekdays at 6 starting 2030-03-04",
        "every 90min",
        "krontab: 0 0 9 * * 120o",
    ],
)
def test_systemd_agrees(polycron, schedule):
    count, start = 40, "2029-12-01 00:00:00 UTC"
    events = polycron.json("convert", "--to", "systemd", "--tz", "UTC", schedule)["schedules"]
    shown = subprocess.run(
        ["systemd-analyze", "calendar", f"--iterations={count}", f"--base-time={start}", *events],
        env={**os.environ, "TZ": "UTC", "LC_ALL": "C"},
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    theirs = set(re.findall(r"(?:elapse|#\d+): \w+ (\S+) (\S+) UTC", shown))
    ours = polycron.json("next", "-n", count, "--from", start, "--tz", "UTC", schedule)["next"]
    assert [f"{day}T{time}Z" for day, time in sorted(theirs)[:count]] == [e["start"] for e in ours]
