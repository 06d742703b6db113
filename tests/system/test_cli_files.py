"""check and agenda."""

import json
import re
from collections import Counter

import pytest
from harness import instant, write_atomically
from screen import flowed, has_controls, on_screen, width

DAY = ("--from", "2030-01-01 00:00")


def job(name, schedule, *keys):
    return "\n".join([f"[{name}]", f"schedule = {schedule}", "command = true", *keys, ""])


@pytest.fixture
def write(polycron):
    """Writes a job file, and gives its name relative to where the command runs."""

    def write_file(*jobs, name="jobs.ini"):
        write_atomically(polycron.scratch.path / name, "".join(jobs))
        return name

    return write_file


def test_check_shows_each_reading_and_next_event(polycron, write):
    path = write(
        job("report", "2100-01-01 06:00", "schedule = cron:@reboot", "except = Sat..Sun"),
        job("off", "daily", "enabled = no", "timezone = Asia/Tokyo"),
        job("boot", "@reboot"),
    )
    done = polycron("check", path)
    assert (done.returncode, done.stderr) == (0, "")
    text = flowed(done.stdout)
    assert "report jobs.ini:1 Schedule: 2100-01-01 06:00 (systemd)" in text
    assert "Next: Fri 2100-01-01 06:00:00 UTC" in text
    assert "Time zone: Asia/Tokyo Next: never: the job is disabled" in text
    jobs = polycron.json("check", path)["jobs"]
    assert [(j["name"], j["state"], j["next"]) for j in jobs] == [
        ("report", "waiting", "2100-01-01T06:00:00Z"),
        ("off", "disabled", None),
        ("boot", "at-boot", None),
    ]
    assert [len(jobs[0]["schedules"]), len(jobs[0]["except"])] == [2, 1]


def test_a_broken_job_costs_only_itself(polycron, write):
    path = write(job("bad", "daily", "timout = 5s"), job("good", "daily"))
    done = polycron("check", path)
    assert done.returncode == 1
    message, text, caret, hint = done.stderr.splitlines()
    assert message.startswith("jobs.ini:4:1: ")
    assert text[caret.index("^") :] == "timout = 5s"
    assert "'timeout'" in hint
    assert "2 jobs, 1 error, 0 warnings." in done.stdout
    answer = json.loads(polycron("check", "--json", path).stdout)
    assert [j["state"] for j in answer["jobs"]] == ["broken", "waiting"]
    assert [(p["severity"], p["line"], p["job"]) for p in answer["problems"]] == [
        ("error", 4, "bad")
    ]
    quiet = polycron("check", "-q", path)
    assert (quiet.returncode, quiet.stdout, quiet.stderr) == (1, "", done.stderr)


def test_ambiguity_is_a_warning_unless_strict(polycron, write):
    path = write(job("pasted", "0 5 * * *"))
    done = polycron("check", path)
    assert done.returncode == 0
    assert re.match(r"jobs.ini:2:12: warning: .*cron:", done.stderr)
    (checked,) = polycron.json("check", path)["jobs"]
    assert checked["ambiguous"] and "cron:" in checked["schedules"][0]["warnings"][0]
    assert polycron("check", "--strict", path).returncode == 1
    polycron.config.write_text("[daemon]\nstrict = yes\n")
    assert polycron("check", path).returncode == 1


@pytest.mark.parametrize("command", ["check", "agenda"])
def test_paths_and_the_config_file(polycron, write, command):
    polycron.scratch.folder("jobs.d")
    assert polycron.ok(command, "jobs.d") == "No jobs in jobs.d.\n"
    missing = polycron(command, "jobs.d", "nothing")
    assert (missing.returncode, missing.stderr) == (1, "nothing: No such file or directory\n")
    write(job("found", "daily"), name="jobs.d/a.ini")
    polycron.config.write_text("[daemon]\njobs = jobs.d\n")
    assert "found" in polycron.ok(command)
    polycron.config.write_text("[deamon]\n")
    broken = polycron(command, "jobs.d")
    assert broken.returncode == 1 and "polycron.conf:1:" in broken.stderr
    assert polycron(command, "--config", "nothing.conf").returncode == 1


def test_check_warns_once_of_a_missing_account(polycron, write):
    keys = ("user = no-such-user", "group = no-such-group")
    path = write(*(job(name, "daily", *keys) for name in "ab"), job("c", "daily", "user = root"))
    answer = polycron.json("check", path)
    assert [problem["text"].split(" on ")[0] for problem in answer["problems"]] == [
        "jobs.ini:1:1: warning: there is no user 'no-such-user'",
        "jobs.ini:1:1: warning: there is no group 'no-such-group'",
    ]


def test_check_escapes_what_it_quotes(polycron, write):
    path = write(job("a", "daily", "\x1b[2J\u202e = 1"), name="\x1b[1m.ini")
    for flags in ([], ["--json"]):
        done = polycron("check", *flags, path)
        assert done.returncode == 1
        assert not has_controls(done.stdout + done.stderr)


def test_agenda_shows_the_pile_up(polycron, write):
    path = write(
        *(job(f"nightly-{n}", "03:00") for n in range(5)),
        job("hourly", "*:30:00"),
        job("off", "03:00", "enabled = no"),
    )
    text = polycron.ok("agenda", *DAY, path, env={"LANG": "C"})
    assert text.isascii()
    assert text.startswith("29 runs of 6 jobs in the 1d from Tue 2030-01-01 00:00:00 UTC\n")
    assert re.search(r"00:30:00 UTC +30min left +hourly +and 23 more\n", text)
    assert re.search(r"^Jan 01 02:00 +1 +02:30 +1 +#$", text, re.M)
    assert re.search(r"^Jan 01 03:00 +6 +03:00 +5 +#####$", text, re.M)
    assert "5 jobs at Tue 2030-01-01 03:00:00 UTC" in text
    assert "off" not in text
    assert "and 4 other runs" in polycron.ok("agenda", *DAY, "-n2", path)
    assert "No job runs" in polycron.ok("agenda", *DAY, "--for", "10min", path)


def test_agenda_agrees_with_next(polycron, write):
    schedules = {"a": "00:00~24:00/40", "b": "00:00~24:00/40", "c": "*:0/7", "d": "*:0/7"}
    schedules |= {"overnight": "23:00~22:00", "burst": "*-*-* 12:00:0/5"}
    expected = sorted(
        (instant(event["at"]), name)
        for name, schedule in schedules.items()
        for event in polycron.json(
            "next", "--from", "2029-12-30", "-n700", "--name", name, schedule
        )["next"]
        if event["at"].startswith("2030-01-01")
    )
    path = write(*(job(name, schedule) for name, schedule in schedules.items()))
    answer = polycron.json("agenda", *DAY, path)
    assert [(instant(event["at"]), event["job"]) for event in answer["events"]] == expected
    assert (answer["runs"], answer["truncated"]) == (len(expected), False)
    per_hour = Counter(at.hour for at, _ in expected)
    per_minute = Counter(m for m, _ in {((at.hour, at.minute), name) for at, name in expected})
    assert [(row["runs"], row["peak"]) for row in answer["chart"]] == [
        (per_hour[hour], max(per_minute[hour, minute] for minute in range(60)))
        for hour in range(24)
    ]
    first = polycron.json("agenda", *DAY, "-n9", path)
    assert first["events"] == answer["events"][:9] and first["truncated"]


def test_jitter_spreads_a_pile_up_and_loses_no_run(polycron, write):
    path = write(*(job(f"job-{n}", "2030-01-01 03:00", "jitter = 2h") for n in range(200)))
    answer = polycron.json("agenda", *DAY, path)
    assert answer["runs"] == 200
    assert max(row["peak"] for row in answer["chart"]) < 20
    later = polycron.json("agenda", "--from", "2030-01-01 04:00", path)
    assert later["runs"] == answer["chart"][4]["runs"] > 0


def test_agenda_rows_follow_the_clocks(polycron, write):
    args = ("--tz", "Europe/Berlin", "--from", "2030-03-20", "--for", "20d")
    answer = polycron.json("agenda", *args, write(job("a", "every 1h")))
    assert {row["from"][11:19] for row in answer["chart"]} == {"00:00:00"}
    assert [row["runs"] for row in answer["chart"]][10:13] == [24, 23, 24]


@pytest.mark.parametrize("span, seconds", [("1d", 86400), ("100y", 3155760000)])
def test_agenda_counts_what_is_too_dense_to_follow(polycron, write, span, seconds):
    path = write(job("dense", "every 1ms", "jitter = 5s"), job("once", "2030-01-01 03:00"))
    answer = polycron.json("agenda", *DAY, "--for", span, "-n5", path)
    assert (answer["runs"], answer["estimated_jobs"]) == (seconds * 1000 + 1, 1)
    assert max(row["peak"] for row in answer["chart"]) == 2
    assert "spread evenly" in polycron.ok("agenda", *DAY, "--for", span, path)


def test_agenda_samples_a_crowd_of_dense_timetables(polycron, write):
    path = write(*(job(f"j{n}", f"systemd:*:*:0.{n:03}/1") for n in range(500)))
    answer = polycron.json("agenda", *DAY, "-n3", path)
    assert (answer["runs"], answer["estimated_jobs"]) == (500 * 86400, 500)
    assert [event["job"] for event in answer["events"]] == ["j0", "j1", "j2"]


def test_agenda_refuses_to_pass_the_last_year(polycron):
    done = polycron("agenda", "--for", "infinity", ".")
    assert done.returncode == 1 and "9999" in done.stderr


@pytest.mark.parametrize("columns", [50, 80, 160])
def test_agenda_fits_the_terminal(polycron, write, columns):
    path = write(*(job(f"{'名' * 30}{n}", f"{n % 3}:00") for n in range(1000)))
    lines = on_screen(polycron, "agenda", *DAY, path, columns=columns).splitlines()
    assert max(map(width, lines)) <= columns
    assert len(lines) < 70
