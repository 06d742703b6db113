"""`polycron import`: what it prints loads, fires at the same times and runs the same command."""

import pytest
from imported import Imported


@pytest.fixture
def crontab(polycron):
    def convert(text, *flags):
        path = polycron.scratch.path / "tab"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return Imported(polycron, "crontab", *flags, path)

    return convert


def test_a_crontab_line_keeps_crons_meaning(polycron, crontab):
    imported = crontab("0 5 1 * mon\tcd /srv ; ./backup # all\n", "--user", "nobody")
    (job,) = imported.jobs
    assert (job["name"], job["command"]) == ("nobody-backup", "cd /srv ; ./backup # all")
    events = polycron.json("next", "--from", "2030-01-27", "-n", 3, *imported.values("schedule"))
    assert [e["start"][:16] for e in events["next"]] == [
        "2030-01-28T05:00",
        "2030-02-01T05:00",
        "2030-02-04T05:00",
    ]
    assert imported.values("user") == imported.values("mail-to") == ["nobody"]
    assert imported.values("mail-on") == ["output"]
    assert imported.values("overlap") == ["allow"]
    assert (imported.done.returncode, imported.notes) == (0, "")


def test_variables_hold_for_the_lines_after_them(crontab):
    imported = crontab(
        "@hourly root a\nMAILTO=ops@localhost\nCRON_TZ = 'Asia/Tokyo'\nSHELL=/bin/bash\nHOME=/tmp\n"
        '@reboot nobody a\nMAILTO=""\nCRON_TZ=\n@daily root a\n',
        "--system",
    )
    assert [job["name"] for job in imported.jobs] == ["tab-a", "tab-a-2", "tab-a-3"]
    assert [job["timezone"] for job in imported.jobs] == ["UTC", "Asia/Tokyo", "UTC"]
    assert imported.values("user") == ["root", "nobody", "root"]
    assert imported.values("mail-to") == ["root", "ops@localhost", ""]
    assert imported.values("shell") == ["/bin/bash"] * 2
    assert imported.values("directory") == ["/tmp"] * 2


@pytest.mark.parametrize(
    "text, output",
    [
        (r"* * * * * echo 100\% '\$'", "100% \\$\n"),
        ("* * * * * cat%one%%it's 5\\% $HOME", "one\n\nit's 5% $HOME\n"),
        ("* * * * * echo a; cat # why%b%", "a\nb\n"),
        ("* * * * * cat%", ""),
        ('A = " two  words "\n* * * * * echo "[$A]"', "[ two  words ]\n"),
        ('A=$HOME # kept\n* * * * * echo "$A"', "$HOME # kept\n"),
        ("\ufeffA=1\r\n  * * * * * echo $A\r\n", "1\n"),
        ("* * * * * echo wide\r\n".encode("utf-16"), "wide\n"),
    ],
)
def test_a_crontab_command_does_the_same(crontab, text, output):
    assert crontab(text).run().stdout == output


@pytest.mark.parametrize(
    "text, named",
    [
        ("MAILFROM=x\n@daily a", "MAILFROM"),
        ("LOGNAME=x\n@daily a", "LOGNAME"),
        ("RANDOM_DELAY=5\n@daily a", "jitter"),
        ("@daily a\nRANDOM_DELAY=5", "RANDOM_DELAY is left out"),
        ("-0 0 * * * a", "leading -"),
        ("@daily root a", "--system"),
        ("@daily date +%F", "first %"),
    ],
)
def test_what_differs_from_cron_is_named(crontab, text, named):
    imported = crontab(text)
    assert imported.done.returncode == 0 and len(imported.jobs) == 1
    assert named in imported.notes and named in imported.text


@pytest.mark.parametrize(
    "bad", ["61 * * * * lost", "@sometimes lost", "* * * * *", "CRON_TZ=Mars\n@daily lost"]
)
def test_a_bad_line_costs_only_its_job(crontab, bad):
    imported = crontab(f"@daily kept\n{bad}\n")
    assert imported.done.returncode == 1
    assert [job["command"] for job in imported.jobs] == ["kept"]
    assert f"tab:{2 + bad.count(chr(10))}:" in imported.notes
    assert "# schedule" in imported.text


@pytest.mark.parametrize(
    "line, command",
    [
        ("*/5 * * * * * * /bin/a", "/bin/a"),
        ("0 5 * * * 2030 /bin/a", "/bin/a"),
        ("0 0 5 * * mon-fri /bin/a", "/bin/a"),
        ("@every 90m /bin/a", "/bin/a"),
        ("0 5 * * * 7z a x", "7z a x"),
        ("*/5 * * * * * /bin/a", None),
        ("* * * * * * * * /bin/a", None),
        ("@monthly 15 cron.monthly run-parts /x", None),
    ],
)
def test_a_time_field_never_becomes_part_of_a_command(crontab, line, command):
    imported = crontab(line)
    assert [job["command"] for job in imported.jobs] == ([command] if command else [])
    assert imported.done.returncode == (command is None)


def test_comments_give_names_and_keys(crontab):
    imported = crontab(
        "# name: db\n# polycron: overlap = skip\n# polycron: not-after = 2999-01-01\n@daily a\n"
        "# polycron: except = whenever\n@daily b\n"
    )
    assert [job["name"] for job in imported.jobs] == ["db"] and "tab:6:" in imported.notes
    assert (imported.values("overlap"), imported.values("not-after")) == (["skip"], ["2999-01-01"])


def test_an_anacrontab(polycron):
    imported = Imported(
        polycron,
        *("anacrontab", "--user", "root", "-"),
        input="START_HOURS_RANGE=3-22\n1 5 daily a +%F \\\n b\n7\t70\tweekly c\n"
        "@monthly 15 cron.monthly run-parts /x\n3 0 third d\n0 5 * * * cron\n",
    )
    assert [(job["name"], job["command"]) for job in imported.jobs] == [
        *(("daily", "a +%F  b"), ("weekly", "c"), ("cron.monthly", "run-parts /x"), ("third", "d"))
    ]
    assert imported.values("schedule") == [
        *("cron: 5 3 * * *", "cron: 10 4 * * 0", "cron: 15 3 1 * *", "every 3d")
    ]
    assert imported.values("catch-up") == ["once"] * 4
    assert imported.done.returncode == 1 and "-:7:1: expected a period" in imported.notes


def test_standard_input_and_json(polycron):
    answer = polycron.json("import", "crontab", "-", input="TZ=UTC\n@daily a\n")
    assert answer["jobs"] == 1 and "[crontab-a]" in answer["text"]
    assert [problem["line"] for problem in answer["problems"]] == [1]


def test_refusals(polycron):
    assert polycron("import", "fcrontab", "x").returncode == 2
    assert polycron("import", "crontab", "--system", "--user", "a", "/dev/null").returncode == 2
    for kind, path, cause in [
        ("crontab", "missing", "No such file"),
        ("crontab", "/dev/zero", "limit"),
        ("timer", "/dev/null", "not a .timer"),
    ]:
        done = polycron("import", kind, path)
        assert (done.returncode, done.stdout) == (1, "") and cause in done.stderr


@pytest.mark.parametrize("key", ["user = root", "group = root", "property = ExecStartPre=+/bin/id"])
def test_a_users_comments_gain_no_right_by_an_import(polycron, key):
    text = f"# polycron: {key}\n@daily greedy\n@daily modest\n"
    imported = Imported(polycron, "crontab", "--user", "nobody", "-", input=text)
    assert imported.done.returncode == 1 and "-:1:" in imported.notes
    assert [job["command"] for job in imported.jobs] == ["modest"]
