"""`polycron import`: what it prints loads, fires at the same times and runs the same command."""

import subprocess

import pytest


class Imported:
    def __init__(self, polycron, *args, **options):
        self.done = polycron("import", *args, **options)
        self.text, self.notes = self.done.stdout, self.done.stderr
        self.scratch = polycron.scratch.path
        path = self.scratch / "imported.ini"
        path.write_text(self.text)
        self.jobs = polycron.json("check", "--strict", path)["jobs"]

    def values(self, key):
        pairs = (line.partition("=") for line in self.text.splitlines())
        return [value.strip() for name, _, value in pairs if name.strip() == key]

    def run(self, command=None):
        """The only job's command, with its variables."""
        (job,) = self.jobs
        env = {"PATH": "/usr/bin:/bin", **dict(v.split("=", 1) for v in self.values("env"))}
        return subprocess.run(
            ["/bin/sh", "-c", command or job["command"]],
            env=env,
            cwd=self.scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )


@pytest.fixture
def crontab(polycron):
    def convert(text, *flags):
        path = polycron.scratch.path / "tab"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return Imported(polycron, "crontab", *flags, path)

    return convert


@pytest.fixture
def timer(polycron):
    def convert(service, timer="OnCalendar=daily", name="job.timer", files=None, flags=()):
        stem = name.split("@")[0] + "@" if "@" in name else "job"
        units = {f"{stem}.timer": f"[Timer]\n{timer}\n", **(files or {})}
        if service is not None:
            units[f"{stem}.service"] = f"[Service]\nType=oneshot\n{service}\n"
        for file, text in units.items():
            path = polycron.scratch.path / file
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        return Imported(polycron, "timer", *flags, name)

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


def test_a_timers_settings_become_keys(timer):
    imported = timer(
        "User=nobody\nGroup=daemon\nNice=5\nUMask=0077\nTimeoutStartSec=1h\nTimeoutStopSec=30\n"
        "EnvironmentFile=/etc/%p.env\nExecStart=/bin/true\n[Unit]\nDescription=100%% # sure",
        "OnCalendar=hourly\nOnCalendar=\nOnCalendar=mon,wed 10:00,15\nOnCalendar=daily UTC\n"
        "Persistent=yes\nRandomizedDelaySec=10m\n[Install]\nWantedBy=timers.target",
    )
    expected = {
        "schedule": ["systemd: mon,wed 10:00,15", "systemd: daily UTC"],
        "catch-up": ["once"],
        "jitter": ["10m"],
        "overlap": ["queue"],
        "user": ["nobody"],
        "group": ["daemon"],
        "nice": ["5"],
        "umask": ["0077"],
        "timeout": ["1h"],
        "kill-after": ["30"],
        "directory": ["/"],
        "env-file": ["/etc/job.env"],
    }
    assert {key: imported.values(key) for key in expected} == expected
    assert imported.jobs[0]["description"] == "100% # sure"
    assert "no equivalent" not in imported.notes


SHOW = "ExecStart=printf [%%s]"


@pytest.mark.parametrize(
    "service, output",
    [
        (f"{SHOW} * >x & \\; \\\n# a comment\n 'a b' \"\" ~ #", "[*][>x][&][;][a b][][~][#]"),
        (f"{SHOW} \\x41\\101\\u00e9\\s\\q \"it's\" 'a\\nuser = b'", "[AAé \\q][it's][a\nuser = b]"),
        (f'Environment="A=1  *" B=\n{SHOW} $A ${{A}} x${{B}}y $B $$A x$A', "[1][*][1  *][xy][$A][x$A]"),
        (f"Environment=\"A='1 2' 3\"\n{SHOW} $A", "[1 2][3]"),
        (f'Environment="A=1 " B=a\\nb\n{SHOW} ${{A}} ${{B}}', "[1 ][a\nb]"),
        ("Environment=A=1\nExecStart=:printf [%%s] ${A}", "[${A}]"),
        ("Environment=A=1\nExecStart=sh -c 'echo $A | cat'", "1\n"),
        ("ExecStart=echo -e a\\\\tb", "a\tb\n"),
        ("ExecStartPost=echo 3\nExecStart=-false ; echo 2\nExecStartPre=echo 1", "1\n2\n3\n"),
        ("ExecStart=echo gone\nExecStart=\nExecStart=false\nExecStart=-echo never", ""),
    ],
)
def test_a_services_command_does_the_same(timer, service, output):
    assert timer(service).run().stdout == output


def test_instances_and_templates(timer):
    service = f"{SHOW} %i %I %p %n %f"
    instance = timer(service, name="dump@a-b\\x2dc.timer")
    assert instance.run().stdout == r"[a-b\x2dc][a/b-c][dump][dump@a-b\x2dc.service][/a/b-c]"
    template = timer(service, name="dump@.timer")
    assert template.jobs[0]["state"] == "disabled" and "template" in template.notes


def test_a_users_timer(timer):
    imported = timer(f"{SHOW} %u %t", flags=["--user", "nobody"])
    assert imported.run().stdout == "[nobody][/run/user/65534]"
    assert (imported.values("user"), imported.values("directory")) == (["nobody"], [])


def test_drop_ins_and_another_service(timer):
    files = {
        "other.service": "[Service]\nExecStart=echo base\n",
        "other.service.d/2.conf": "[Service]\nExecStart=\nExecStart=echo second\n",
        "other.service.d/1.conf": "[Service]\nExecStart=\nExecStart=echo first\n",
        "job.timer.d/when.conf": "[Timer]\nOnCalendar=\nOnUnitActiveSec=90min\n",
    }
    imported = timer(None, "OnCalendar=daily\nUnit=other.service", files=files)
    assert imported.run().stdout == "second\n"
    assert imported.values("schedule") == ["every 90min"] and "last run" in imported.notes


@pytest.mark.parametrize(
    "settings, status",
    [
        ("[Unit]\nConditionPathExists=!/nonexistent\nAssertPathIsDirectory=/", 0),
        ("[Unit]\nConditionPathExists=/nonexistent", 1),
        ("[Unit]\nAssertPathExists=/nonexistent", 2),
        ("ExecCondition=sh -c 'exit 7'", 1),
    ],
)
def test_conditions(timer, settings, status):
    imported = timer(f"ExecStart=true\n{settings}")
    assert imported.run(*imported.values("condition")).returncode == status


def test_what_differs_from_systemd_is_named(timer):
    imported = timer(
        "DynamicUser=yes\nPrivateTmp=yes\nEnvironmentFile=-/nonexistent\nExecStart=+/bin/true\n"
        "[Unit]\nAfter=network.target\nConditionACPower=true",
        "OnBootSec=5min\nWakeSystem=true",
    )
    for named in "DynamicUser PrivateTmp /nonexistent prefix After ACPower OnBootSec Wake".split():
        assert named in imported.notes and named in imported.text
    assert imported.values("user") == ["nobody"]
    assert imported.jobs[0]["command"] == "sleep 300 && /bin/true"


@pytest.mark.parametrize(
    "service, when, cause",
    [
        (None, "OnCalendar=daily", "no job.service"),
        ("User=root", "OnCalendar=daily", "no ExecStart"),
        ("ExecStart=echo %m", "OnCalendar=daily", "%m"),
        ("ExecStart=echo 'open", "OnCalendar=daily", "quote"),
        ("ExecStart=true", "OnCalendar=often", "bad schedule"),
        ("ExecStart=true", "", "no OnCalendar"),
        ("ExecStart=true", "OnCalendar=daily\nUnit=all.target", "not a service"),
    ],
)
def test_a_timer_that_cannot_be_carried_over(timer, service, when, cause):
    imported = timer(service, when)
    assert (imported.done.returncode, imported.jobs) == (1, [])
    assert cause in imported.notes
