"""next, calendar, timespan and timestamp."""

import calendar
import re

import pytest
from harness import instant
from screen import flowed, has_controls, on_screen, width

FROM = ("--from", "2030-01-01 00:00 UTC")


def starts(answer):
    return [event["start"] for event in answer["next"]]


def test_next_in_json(polycron):
    answer = polycron.json("next", *FROM, "--tz", "Asia/Kolkata", "mon..fri 9:30")
    assert (answer["syntax"], answer["normalized"]) == ("systemd", "Mon..Fri *-*-* 09:30:00")
    assert "09:30" in answer["description"]
    assert answer["warnings"] == []
    assert starts(answer) == [f"2030-01-0{day}T09:30:00+05:30" for day in (1, 2, 3, 4, 7)]
    assert all(event["start"] == event["end"] == event["at"] for event in answer["next"])


def test_next_in_text(polycron):
    text = flowed(polycron.ok("next", *FROM, "-n", "2", "*:*:0/0.25"))
    assert "Syntax: systemd Normal form: *-*-* *:*:00/0.250000 Meaning: " in text
    assert "Next: Tue 2030-01-01 00:00:00.250000 UTC 250ms left Tue 2030-01-01 00:00:00.5" in text


def test_a_random_moment_lies_in_its_window_and_goes_by_the_name(polycron):
    def moments(name):
        events = polycron.json("next", *FROM, "--name", name, "23:00~01:00")["next"]
        assert all(instant(e["start"]) <= instant(e["at"]) < instant(e["end"]) for e in events)
        return [event["at"] for event in events]

    assert moments("a") == moments("a") != moments("b")
    assert "window 23:00-01:00" in polycron.ok("next", "23:00~01:00")


def test_dst_gap(polycron):
    args = ("next", "-n1", "--tz", "Europe/Berlin", "--from", "2030-03-31 00:00", "02:30")
    assert starts(polycron.json(*args)) == ["2030-03-31T03:00:00+02:00"]
    assert starts(polycron.json(*args, "--dst-gap", "skip")) == ["2030-04-01T02:30:00+02:00"]


@pytest.mark.parametrize("command", ["next", "calendar"])
def test_a_pasted_crontab_line_is_never_taken_in_silence(polycron, command):
    guessed = polycron(command, "0 5 * * *")
    assert guessed.returncode == 0
    assert "warning" in guessed.stderr and "cron:" in guessed.stderr
    assert "cron:" in polycron.json(command, "0 5 * * *")["warnings"][0]
    strict = polycron(command, "--strict", "0 5 * * *")
    assert (strict.returncode, strict.stdout) == (1, "")
    assert "cron:" in strict.stderr
    for pinned in (["cron:0 5 * * *"], ["--syntax", "cron", "0 5 * * *"]):
        done = polycron(command, "--strict", *pinned)
        assert (done.returncode, done.stderr) == (0, "")


def test_an_error_has_a_caret_and_a_hint(polycron):
    done = polycron("next", "--json", "systemd:Mon 25:00")
    assert (done.returncode, done.stdout) == (1, "")
    _, text, caret = done.stderr.splitlines()[:3]
    assert text[caret.index("^") :] == "25:00"
    assert re.search("hint: .*every 5min", polycron("next", "5min").stderr)


@pytest.mark.parametrize(
    "args, message",
    [
        (["next", "--tz", "Mars/Olympus", "12:00"], "Mars/Olympus"),
        (["next", "--from", "whenever", "12:00"], "--from: "),
        (["next", ""], "polycron: "),
        (["next", b"\x1b[31m\xff\x9b"], r"\x1b[31m\xff\x9b"),
        (["calendar", "25:00"], "^"),
        (["timespan", "5 parsecs"], "^"),
        (["timestamp", "2030-02-30"], "^"),
        (["timestamp", "--now", "x", "today"], "--now: "),
    ],
)
def test_refusals(polycron, args, message):
    done = polycron(*args)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
    assert not has_controls(done.stderr)


def test_a_schedule_that_is_over_gets_a_warning(polycron):
    done = polycron("next", *FROM, "2020-01-01 12:00")
    assert done.returncode == 0
    assert "Next: never" in done.stdout and "no future events" in done.stderr
    answer = polycron.json("next", *FROM, "2020-01-01 12:00")
    assert answer["next"] == [] and len(answer["warnings"]) == 1
    assert "never again" in polycron.ok("next", *FROM, "2030-06-01 12:00")
    at_boot = polycron("next", "@reboot")
    assert "at the next boot" in at_boot.stdout and at_boot.stderr == ""


def test_calendar_puts_each_day_under_its_weekday(polycron):
    lines = polycron.ok("calendar", "--from", "2032-02-20", "-n1", "fri5,23:00").splitlines()
    top = lines.index(" Mo  Tu  We  Th  Fr  Sa  Su")
    assert lines[top - 1].strip() == "February 2032"
    weeks = [
        "".join("    " if d == 0 else "[27]" if d == 27 else f" {d:2} " for d in week).rstrip()
        for week in calendar.monthcalendar(2032, 2)
    ]
    assert lines[top + 1 : top + 7] == [*weeks, ""]


@pytest.mark.parametrize("columns, across", [(30, 1), (80, 2), (160, 5)])
def test_calendar_fits_the_terminal(polycron, columns, across):
    args = ("calendar", *FROM, "-n12", "daily")
    text = on_screen(polycron, *args, columns=columns, env={"LANG": "C"})
    assert text.isascii()
    assert max(map(width, text.splitlines())) <= columns
    assert max(line.count("Mo ") for line in text.splitlines()) == across
    assert text.count("[") == 365


@pytest.mark.parametrize(
    "zone, month, schedule, days",
    [
        ("Pacific/Apia", "2011-12-15", "every 1ms", [*range(1, 30), 31]),
        ("Pacific/Kiritimati", "2030-01-15", "*-*-01,31 00,23:59", [1, 31]),
        ("America/Adak", "2030-01-15", "*-*-01 00:00 UTC", [31]),
        ("UTC", "1970-01-15", "monthly", [1]),
        ("UTC", "9999-12-15", "*-*~01", [31]),
    ],
)
def test_calendar_days_are_local(polycron, zone, month, schedule, days):
    answer = polycron.json("calendar", "--tz", zone, "--from", month, schedule)
    assert answer["months"][0] == {"year": int(month[:4]), "month": int(month[5:7]), "days": days}


def test_an_empty_calendar_names_the_next_event(polycron):
    assert "next event is Sun 2032-02-29" in polycron.ok("calendar", *FROM, "*-02-29")


def test_timespan(polycron):
    assert polycron.json("timespan", "1.5h 90s") == {"normalized": "1h 31min 30s", "usec": 5490e6}
    assert flowed(polycron.ok("timespan", "90")) == "Normal form: 1min 30s Microseconds: 90000000"


def test_timestamp(polycron):
    now = ("--now", "2012-11-23 18:15:22", "--tz", "Asia/Shanghai")
    answer = polycron.json("timestamp", *now, "tomorrow")
    assert answer["normalized"] == "Sat 2012-11-24 00:00:00 CST"
    assert answer["usec"] == 1353686400 * 10**6
    text = flowed(polycron.ok("timestamp", *now, "-5min"))
    assert "In UTC: Fri 2012-11-23 10:10:22 UTC" in text
    assert "Unix time: @1353665422 From now: 5min ago" in text
