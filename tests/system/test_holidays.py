"""Lists of holidays: plain and iCalendar (model-written), in previews and in jobs."""

import datetime

import pytest
from harness import BIN, wait_for, write_atomically
from jobs import listed, wait_for_log
from mishaps import Mishaps
from screen import flowed, has_controls

needs_libical = pytest.mark.skipif(
    not (BIN.parent / "libexec/polycron/polycron-ical").exists(), reason="needs libical"
)
PAYROLL = ("--except", "Sat,Sun", "--on-except", "before", "*-*~1 17:00")


def calendar(*events):
    body = "".join(f"BEGIN:VEVENT\n{event}\nEND:VEVENT\n" for event in events)
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{body}END:VCALENDAR\n".replace("\n", "\r\n")


def write_list(polycron, content):
    path = polycron.scratch.folder("lists") / "days"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def days_off(polycron, content, *flags):
    """As {"12-25": "Christmas"}, from the start of 2030."""
    path = write_list(polycron, content)
    answer = polycron.json(
        "calendar", "--from=2030-01-01", "-n12", "--tz=Europe/Berlin", "--holidays", path, *flags,
        "12:00",
    )  # fmt: skip
    return {day["start"][5:10]: day["holiday"] for day in answer["days_off"]}


def test_a_plain_list(polycron):
    content = (
        "\ufeff# Ours\r\n\r\n2030-01-01 Japan\n2030-02-03\n2030-03-04, 4th day  # note\n"
        "2030-04-01..2030-04-02 Easter\n2030-05-01 to 2030-05-02 # Fair\n"
        "first Monday of September # Labor Day\ncron: 0 0 * 11 4#4\n*-12-24..25\n2031-01-01"
    )
    assert days_off(polycron, content) == {
        "01-01": "Japan", "02-03": "", "03-04": "4th day", "04-01": "Easter", "04-02": "Easter",
        "05-01": "Fair", "05-02": "Fair", "09-02": "Labor Day", "11-28": "", "12-24": "",
        "12-25": "",
    }  # fmt: skip


@pytest.mark.parametrize(
    "content",
    [
        "Date,Name\n2030-05-01,May Day\n2030-12-24,Eve\n",
        '"Date","Name"\r\n"2030-05-01","May Day"\r\n"2030-12-24","Eve"\r\n',
        "sep=;\nTage 2030;;\n;;\nFeiertag;Datum;Land\nMay Day;01.05.2030;DE\nEve;24.12.2030;\n",
        ";Datum;Name\n;1.5.2030;May Day\n;24.12.2030;Eve\n",
        "Day\tWhen\tWhat\nWed\t5/1/2030\tMay Day\nTue\t12/24/2030 0:00\tEve\n",
        'No,Date,Note,Name\n1,"May 1, 2030",a,May Day\n2,24-Dec-2030,"b,\n""c""",Eve\n',
        "December 2030\nDate,Name\nMay,\n2030-05-01,May Day\nDecember,\n2030-12-24,Eve\n",
        "Date,Name,Applies to\n2030-05-01,May Day,All staff\n2030-12-24,Eve,\n",
        "May Day,2030/05/01\nEve,2030/12/24\n",
        "Date;Name\n2030-05-01;May Day\n24 December;Eve\n",
        "01.05.2030 May Day\n24.12.2030 # Eve\n",
        "Date,Name\n2030-05-01,May Day\n2030-12-24,Eve\n".encode("utf-16"),
    ],
)
def test_a_list_from_a_spreadsheet(polycron, content):
    assert days_off(polycron, content) == {"05-01": "May Day", "12-24": "Eve"}


def test_a_table_of_ranges(polycron):
    content = "Name,Start date,End date\nRest,2030-12-24,2030-12-25\nFair,2030-05-01,\n"
    assert days_off(polycron, content) == {"05-01": "Fair", "12-24": "Rest", "12-25": "Rest"}


def test_lines_that_are_schedules_are_no_rows(polycron):
    content = "first Monday of May\n2030-12-24,25\n; 2030-06-01; dropped\n2030-07-01,X\n"
    assert list(days_off(polycron, content)) == ["05-06", "07-01", "12-24", "12-25"]


FEED = calendar(
    "DTSTART:20300101\nSUMMARY:New Year\nDESCRIPTION:Federal Holiday - an old observance",
    "DTSTART:20300214\nSUMMARY:Hearts\nDESCRIPTION:Observance\\nTo hide these\\, see Settings",
    "DTSTART:20300704\nSUMMARY:Fourth\nCATEGORIES:Summer,Public",
)


@needs_libical
@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["--holidays-match=^Federal"], ["New Year"]),
        (["--holidays-match=^public$", "--holidays-match=Year"], ["New Year", "Fourth"]),
        (["--holidays-ignore=^Observance"], ["New Year", "Fourth"]),
        (["--holidays-match=r", "--holidays-ignore=Hearts|Summer"], ["New Year"]),
    ],
)
def test_patterns_choose_the_events(polycron, flags, names):
    assert list(days_off(polycron, FEED, *flags).values()) == names


@needs_libical
def test_a_list_with_days_that_are_not_off_draws_a_warning(polycron):
    def next_with(content, *flags):
        path = write_list(polycron, content)
        return polycron("next", "--from", "2029-06-01", "--holidays", path, *flags, "daily")

    warning = flowed(next_with(FEED).stderr)
    assert 'observances are also treated as holidays, such as "Hearts"' in warning
    assert next_with(FEED, "--holidays-ignore=Hearts").stderr == ""
    assert next_with("2030-01-07..2030-02-10").stderr == ""
    assert "excludes 26 weekdays in 2030" in flowed(next_with("2030-01-07..2030-02-11").stderr)
    for pattern, complaint in ("FEDERAL", "exclude all of the calendar's events"), ("(", "("):
        done = next_with(FEED, "--holidays-match", pattern)
        assert done.returncode == 1 and complaint in flowed(done.stderr)


@needs_libical
def test_a_job_and_its_defaults_share_a_list_and_its_patterns(polycron):
    jobs = polycron.scratch.folder("jobs.d")
    write_atomically(jobs / "feed.ics", FEED)
    write_atomically(
        jobs / "j.ini",
        "schedule = 2030-1,2,7-1,4,14\ncommand = true\nholidays = feed.ics\n"
        "holidays-ignore = Hearts\n[a]\n[b]\nholidays-match = Public\n[c]\nholidays-ignore =\n",
    )
    answer = polycron.json("agenda", "--from", "2029-12-31", "--for", "300d", jobs)
    assert sorted((day["job"], day["holiday"]) for day in answer["days_off"]) == [
        ("a", "Fourth"), ("a", "New Year"), ("b", "Fourth"),
        ("c", "Fourth"), ("c", "Hearts"), ("c", "New Year"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("schedule", "on_except", "day"),
    [
        ("last working day of May at 5pm", "skip", "2027-05-28"),
        ("last working day of May at 5pm", "before", "2027-05-28"),
        ("last working day of May at 5pm", "after", "2027-05-28"),
        ("second working day", "skip", "2027-01-05"),
        ("second weekday", "skip", "2027-01-04"),
        ("last weekday of May", "skip", "2028-05-31"),
        ("last weekday of May", "before", "2027-05-28"),
        ("last day of May", "before", "2027-05-30"),
        ("first Friday of January", "after", "2027-01-04"),
    ],
)
def test_working_days(polycron, schedule, on_except, day):
    path = write_list(polycron, "2027-01-01\n2027-05-31\n")
    flags = ("--from=2026-12-31", "--tz=UTC", "--holidays", path, "--on-except", on_except)
    answer = polycron.json("next", "-n1", *flags, schedule)
    assert answer["next"][0]["start"][:10] == day
    assert all(off["moved_to"] is None or off["moved_to"][:10] == day for off in answer["days_off"])


@needs_libical
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (["DTSTART;VALUE=DATE:20301003\nSUMMARY:Tag der\\, Deut\n schen\nLOCATION:"],
         {"10-03": "Tag der, Deutschen"}),
        (["DTSTART;VALUE=DATE:20301224\nDTEND;VALUE=DATE:20301227\nSUMMARY;LANGUAGE=de:X"],
         {"12-24": "X", "12-25": "X", "12-26": "X"}),
        (["DTSTART:20300301\nDURATION:P2D", "DTSTART:20300401\nDTEND:20300401"],
         {"03-01": "", "03-02": "", "04-01": ""}),
        (["DTSTART;VALUE=DATE:19411127\nRRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=4TH\nSUMMARY:T"],
         {"11-28": "T"}),
        (["DTSTART;VALUE=DATE:20300104\nRRULE:FREQ=WEEKLY;COUNT=4\n"
          "EXDATE;VALUE=DATE:20300104,20300118\nRDATE;VALUE=DATE:20300601"],
         {"01-11": "", "01-25": "", "06-01": ""}),
        (["DTSTART;VALUE=DATE:20300501\nSTATUS:CANCELLED", "DTSTART;VALUE=DATE:20300502"],
         {"05-02": ""}),
        (["UID:a\nRECURRENCE-ID;VALUE=DATE:20300201\nDTSTART;VALUE=DATE:20300204\nSUMMARY:B",
          "UID:a\nDTSTART;VALUE=DATE:20300101\nRRULE:FREQ=MONTHLY;UNTIL=20300401\nSUMMARY:A",
          "UID:a\nRECURRENCE-ID;VALUE=DATE:20300301\nDTSTART;VALUE=DATE:20300301\n"
          "STATUS:CANCELLED"],
         {"01-01": "A", "02-04": "B", "04-01": "A"}),
        (["DTSTART;TZID=America/New_York:20300704T000000\n"
          "DTEND;TZID=America/New_York:20300705T000000\nRRULE:FREQ=DAILY;COUNT=2\n"
          "EXDATE:20300705T040000Z"],
         {"07-04": ""}),
        (['DTSTART;TZID="W. Europe Standard Time":20300815T000000\n'
          'DTEND;TZID="W. Europe Standard Time":20300816T000000\n'
          "BEGIN:VALARM\nTRIGGER:-PT15M\nEND:VALARM"],
         {"08-15": ""}),
        (["DTSTART:20301224T230000Z\nDTEND:20301226T230000Z\nSUMMARY:U"],
         {"12-25": "U", "12-26": "U"}),
    ],
)  # fmt: skip
def test_an_icalendar_file(polycron, events, expected):
    assert days_off(polycron, calendar(*events)) == expected


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("2030-01-01\n2030-02-30\n", "days:2: there is no day 2030-02-30"),
        ("2030-01-05..2030-01-01", "days:1: the range of dates ends before it starts"),
        ("2030-01-01 too 2030-01-05", "is not a date or a schedule"),
        ("<html>Not found</html>", "days:1: "),
        ("2030-01-01\n\0\n2030-01-02", "days:2: this is not a text file"),
        ("Date,Name\n01.05.2030,X", 'days:2: "01.05.2030" is ambiguous: the day or the month'),
        ("24/12/2030\n12/25/2030\n01/05/2030", "days:3: "),
        ("Date,Name\n47849,X", 'days:2: "47849" is not a date'),
        ("24.12.30,X", "needs a year of four digits"),
        ("Date,Name\nsoon,X\n2030-01-01,Y", "days:2: "),
        ("Date,Observed\n2030-01-05,2030-01-07", "the row has two dates"),
        ("Date,Name,Last updated\n2030-01-05,X,2030-01-07", "the row has two dates"),
        ("frist Monday of May\n2030-01-01,X", "days:1: "),
        ("@reboot", "has no days"),
        ("\n", "the file is empty"),
        *(
            pytest.param(content, complaint, marks=needs_libical)
            for content, complaint in [
                (calendar("DTSTART:20300101")[:-15], "truncated"),
                (calendar("DTSTART:20300101\nBEGIN:VEVENT\nEND:VEVENT"), "do not pair up"),
                (calendar(), "the calendar has no event"),
                *(
                    (calendar(f"DTSTART:20300101\nRRULE:FREQ={rule}"), "libical expands wrongly")
                    for rule in [
                        "WEEKLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=2",
                        "DAILY;BYMONTHDAY=1,-1",
                        "MONTHLY;BYMONTHDAY=1,30,-1;BYSETPOS=-2",
                        "HOURLY;INTERVAL=36;BYHOUR=10",
                        "YEARLY;BYWEEKNO=1;BYDAY=TU",
                        "YEARLY;BYMONTHDAY=1",
                        "WEEKLY;INTERVAL=2;BYDAY=TU,SU;WKST=SA",
                        "WEEKLY;INTERVAL=2;BYDAY=SU",
                    ]
                ),
                (calendar("SUMMARY:X"), 'the event "X" has no DTSTART'),
                (calendar("DTSTART:soon"), "has a DTSTART that cannot be read"),
                (calendar("DTSTART:20300230"), "does not exist"),
                (calendar("DTSTART:20300101\nRRULE:FREQ=OFTEN"), "RRULE"),
                (calendar("DTSTART:20300102\nDTEND:20300101"), "ends before it starts"),
                (calendar("DTSTART:20300101\nDURATION:P999999D"), "more than 200000 days"),
            ]
        ),
    ],
)
def test_a_bad_list_is_refused(polycron, content, complaint):
    done = polycron("next", "--holidays", write_list(polycron, content), "daily")
    assert (done.returncode, done.stdout) == (1, "")
    assert complaint in flowed(done.stderr)


def test_a_list_that_has_run_out_draws_a_warning(polycron):
    def warnings(content):
        path = write_list(polycron, content)
        return polycron.json("next", "--from", "2030-06-01 12:00", "--holidays", path, "daily")[
            "warnings"
        ]

    assert "no date left" in warnings("2030-05-31")[0]
    assert "no date left" in warnings("# none yet")[0]
    assert warnings("2030-06-01") == warnings("2020-01-01\n1 May") == []


def test_next_and_calendar_mark_the_days(polycron):
    path = write_list(polycron, "2030-03-29 Long \x1b[2Jweekend\n2030-04-30 Eve\n2040-01-01")
    arguments = ("--from", "2030-03-01", "-n", "3", "--tz", "UTC", "--holidays", path, *PAYROLL)
    answer = polycron.json("next", *arguments)
    assert [event["start"][5:10] for event in answer["next"]] == ["03-28", "04-29", "05-31"]
    assert [(day["start"][5:10], day["moved_to"][5:10]) for day in answer["days_off"]] == [
        ("03-31", "03-28"),
        ("04-30", "04-29"),
    ]
    text = polycron.ok("next", *arguments)
    assert "Tue 2030-04-30 moved to Mon 2030-04-29 for Eve (days)" in flowed(text)
    assert "weekend (days)" in text and not has_controls(text)
    assert "[28](29)(30)(31)" in polycron.ok("calendar", *arguments)
    assert polycron.json("calendar", *arguments)["months"][1]["off"][-3:] == [27, 28, 30]
    assert polycron("next", "--on-except", "never", "daily").returncode == 2


def test_agenda_names_the_holiday(polycron):
    jobs = polycron.scratch.folder("jobs.d")
    write_atomically(jobs / "days.txt", "2030-12-25 Christmas Day\n2040-01-01")
    write_atomically(jobs / "j.ini", "[j]\nschedule = 6:00\nholidays = days.txt\ncommand = true\n")
    arguments = ("agenda", "--from", "2030-12-24", "--for", "3d", jobs)
    answer = polycron.json(*arguments)
    assert [event["start"][5:10] for event in answer["events"]] == ["12-24", "12-26"]
    assert [(day["job"], day["holiday"]) for day in answer["days_off"]] == [("j", "Christmas Day")]
    assert "Wed 2030-12-25 j skipped for Christmas Day" in flowed(polycron.ok(*arguments))


def test_status_names_the_holiday(daemon):
    day = datetime.date.today() + datetime.timedelta(days=100)
    path = daemon.scratch.folder("lists") / "days"
    write_atomically(path, f"{day} Founders' Day")
    write_atomically(path.with_name("old"), "2020-01-01")
    keys = f"holidays = {path}\nholidays = {path.with_name('old')}\non-except = after"
    daemon.write_job("j", f"[j]\nschedule = 6:00\n{keys}\ncommand = true\n")
    daemon.start()
    (off,) = daemon.cli.json("status", "j")["days_off"]
    assert (off["start"][:10], off["holiday"]) == (str(day), "Founders' Day")
    assert off["moved_to"][:10] == str(day + datetime.timedelta(days=1))
    text = flowed(daemon.cli.ok("status", "j"))
    assert "for Founders' Day (days)" in text
    assert "old: the list of holidays has no date left" in text


def test_payroll_runs_once_before_the_holiday_and_the_list_runs_out(daemon):
    path = daemon.scratch.folder("lists") / "days"
    write_atomically(path, "2030-04-30 Eve")
    keys = f"except = Sat,Sun\nholidays = {path}\non-except = before\ntimezone = UTC"
    daemon.write_job("j", f"[j]\nschedule = *-*~1 17:00\n{keys}\ncommand = true\n")
    mishaps = Mishaps(daemon, "2030-04-29T16:00:00Z")
    daemon.start(env=mishaps.env)
    for count, day in enumerate(["2030-04-29", "2030-05-31"], 1):
        assert "no date left" not in daemon.log_text()
        mishaps.set_clock(f"{day}T17:00:01Z")
        daemon.wait_for_runs("j", count)
    wait_for_log(daemon, "no date left")
    assert [run["scheduled"][:10] for run in daemon.history("j")] == ["2030-05-31", "2030-04-29"]


@needs_libical
def test_the_daemon_follows_the_list_and_keeps_the_last_good_one(daemon):
    def job():
        return listed(daemon)["j"]

    def first_day_is(day):
        wait_for(lambda: (job()["next"] or "").startswith(day), what=day)

    path = daemon.scratch.folder("lists") / "de.ics"
    daemon.write_job("j", f"[j]\nschedule = 2090-01-01..05\nholidays = {path}\ncommand = true\n")
    daemon.start()
    assert (job()["state"], job()["next"]) == ("broken", None)
    write_atomically(path, calendar("DTSTART;VALUE=DATE:20900101\nSUMMARY:New Year"))
    first_day_is("2090-01-02")
    write_atomically(path, calendar("DTSTART;VALUE=DATE:20900101\nDURATION:P2D\nSUMMARY:Rest"))
    first_day_is("2090-01-03")
    for spoil, complaint in (
        (lambda: write_atomically(path, "BEGIN:VCALENDAR\r\n"), "truncated"),
        (lambda: path.chmod(0o666), "writable"),
        (path.unlink, "cannot open"),
    ):
        spoil()
        wait_for(lambda: complaint in (job()["error"] or ""), what=complaint)
        assert job()["next"].startswith("2090-01-03")
    with open(f"/proc/{daemon.pid}/maps") as maps:
        assert "libical" not in maps.read()


SLOW = calendar("DTSTART:20900101T000000\nRRULE:FREQ=SECONDLY;BYMONTH=2;BYMONTHDAY=30")


@needs_libical
def test_only_the_jobs_that_name_a_slow_list_wait_for_it(daemon):
    path = daemon.scratch.folder("lists") / "de.ics"
    write_atomically(path, SLOW)
    waits = f"[waits]\nschedule = 2090-01-01..05\nholidays = {path}\ncommand = true\n"
    daemon.write_job("j", f"{waits}[free]\nschedule = every 100ms\ncommand = true\n")
    daemon.start()
    daemon.wait_for_runs("free")
    wait_for_log(daemon, f"still being read, such as {path}")
    assert list(listed(daemon)) == ["free"]

    write_atomically(path, calendar("DTSTART;VALUE=DATE:20900101"))
    wait_for(lambda: "waits" in listed(daemon))
    write_atomically(path, SLOW)
    daemon.write_job("new", "[new]\nschedule = every 100ms\ncommand = true\n")
    wait_for(lambda: "new" in listed(daemon))
    daemon.wait_for_runs("new")
    job = listed(daemon)["waits"]
    assert (job["next"][:10], job["error"]) == ("2090-01-02", None)


@needs_libical
def test_a_job_is_added_once_its_slow_lists_have_been_read(daemon):
    keys = ""
    for day in 1, 2:
        path = daemon.scratch.folder("lists") / f"{day}.ics"
        rule = f"RRULE:FREQ=SECONDLY;BYMONTH=2;UNTIL=209001{day + 3:02}T000000"
        write_atomically(path, calendar(f"DTSTART:2090010{day}T000000\n{rule}"))
        keys += f"holidays = {path}\n"
    daemon.write_job("j", f"{keys}[j]\nschedule = 2090-01-01..05\ncommand = true\n")
    daemon.write_job("k", "[k]\nafter = j\ncommand = true\n")
    daemon.start()
    job = wait_for(lambda: listed(daemon).get("j"))
    assert (job["next"][:10], job["error"]) == ("2090-01-03", None)
    assert daemon.records(level="error") == []
