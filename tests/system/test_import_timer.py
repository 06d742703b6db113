"""`polycron import timer`. The guest's trials compare imports with the real units."""

import subprocess

import pytest
from imported import Imported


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
        (
            f"{SHOW} \\x41\\101\\u00e9\\s\\q \"it's\" 'a\\nuser = b'",
            "[AAé \\q][it's][a\nuser = b]",
        ),
        (
            f'Environment="A=1  *" B=\n{SHOW} $A ${{A}} x${{B}}y $B $$A x$A',
            "[1][*][1  *][xy][$A][x$A]",
        ),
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


@pytest.mark.parametrize("setting", ["User=root", "Group=root", "DynamicUser=yes"])
def test_a_users_timer_gains_no_right(timer, setting):
    imported = timer(f"true\n{setting}", flags=["--user", "nobody"])
    assert imported.done.returncode == 1 and not imported.jobs
    assert "cannot choose its user" in imported.notes


def test_drop_ins_and_another_service(timer):
    files = {
        "other.service": "[Service]\nExecStart=echo base\n",
        "other.service.d/2.conf": "[Service]\nExecStart=\nExecStart=echo second\n",
        "other.service.d/1.conf": "[Service]\nExecStart=\nExecStart=echo first\n",
        "job.timer.d/when.conf": "[Timer]\nOnCalendar=\nOnUnitActiveSec=90min\n",
    }
    imported = timer(None, "OnCalendar=daily\nUnit=other.service", files=files)
    assert imported.run().stdout == "second\n"
    assert (imported.values("schedule"), imported.values("after-last")) == ([], ["90min"])
    assert "OnUnitActiveSec: after-last counts from the end" in " ".join(imported.notes.split())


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


# As systemd 252 splits them.
SPLITS = [
    ("", ""),
    ("  a \t b\n*  ", "[a][b][*]"),
    ("-x 'a b' \"c d\"e ''", "[-x][a b][c de][]"),
    ("\"it's\" 'say \"hi\"'", "[it's][say \"hi\"]"),
    (r"a\ b \n '\'' \\", "[a b][n]['][\\]"),
    ("'not closed", "[not closed]"),
    ("$(echo ran) `echo ran`; $HOME é", "[$(echo][ran)][`echo][ran`;][$HOME][é]"),
]


@pytest.mark.parametrize("value, words", SPLITS)
def test_a_variable_splits_by_systemds_rules(timer, value, words):
    command = f"{SHOW} \"it's first\" $A ${{B}} $A last"
    wanted = f"[it's first]{words}[b b]{words}[last]"
    escaped = "".join(f"\\x{byte:02x}" for byte in value.encode())
    assert timer(f'Environment=A={escaped} "B=b b"\n{command}').run().stdout == wanted
    from_file = timer(f"EnvironmentFile=/etc/job\n{command}")
    assert from_file.run(A=value, B="b b").stdout == wanted


def test_environment_files_win_and_may_be_many(timer, daemon):
    folder = daemon.root
    (folder / "1.env").write_text("A=first\nB=first\n")
    (folder / "2.env").write_text("B=\"'second one'\"\n")
    imported = timer(
        f"Environment=A=unit C=unit\nEnvironmentFile={folder}/*.env\nEnvironmentFile=-/nowhere\n"
        f"WorkingDirectory=-/nowhere\n{SHOW} $A $B $C",
        "OnCalendar=2100-01-01",
    )
    daemon.write_job("job", imported.text)
    daemon.start()
    assert daemon.cli.ok("run", "--wait", "job") == "[first][second one][unit]"
    assert imported.notes == ""


@pytest.mark.parametrize(
    "when, keys",
    [
        ("OnCalendar=daily", {"catch-up": ["resume"]}),
        ("OnBootSec=5min\nWakeSystem=true", {"after-boot": ["5min"], "wake": ["yes"]}),
        ("OnActiveSec=0\nOnCalendar=daily", {"after-boot": ["0"], "schedule": ["systemd: daily"]}),
        (
            "OnStartupSec=1\nOnUnitActiveSec=1d\nOnUnitInactiveSec=1h\nAccuracySec=1h",
            {"after-boot": ["1"], "after-last": ["1h"], "catch-up": []},
        ),
    ],
)
def test_triggers(timer, when, keys):
    imported = timer("ExecStart=/bin/true", when)
    assert {key: imported.values(key) for key in keys} == keys
    assert (imported.jobs[0]["command"], imported.notes) == ("/bin/true", "")


@pytest.mark.parametrize(
    "service, properties",
    [
        ("Restart=no\nStandardOutput=journal\nIOSchedulingClass=idle\nIOSchedulingPriority=7", []),
        ("RootDirectory=/%p\nRuntimeDirectory=x", ["RootDirectory=/job", "RuntimeDirectory=x"]),
        ("ReadWritePaths=/a\nReadWritePaths=\nReadWritePaths=/b", ["ReadWritePaths=/b"]),
        ("[Unit]\nWants=job.timer a.target\nBindsTo=%p.timer", ["Wants=a.target"]),
        ("CapabilityBoundingSet=", ["CapabilityBoundingSet="]),
        ("DynamicUser=yes", ["User=job", "DynamicUser=yes"]),
        ("MemoryMax=1G\nCPUQuota=5%", ["MemorySwapMax=infinity"]),
        ("User=nobody\nExecStartPre=+/bin/mkdir /x", ["ExecStartPre=+/bin/mkdir /x"]),
        (
            "EnvironmentFile=-/a\n[Unit]\nAfter=b.target\nConditionPathExists=/home",
            ["EnvironmentFile=-/a", "ConditionPathExists=/home", "After=b.target"],
        ),
    ],
)
def test_what_only_systemd_can_do_becomes_properties(timer, service, properties):
    imported = timer(f"ExecStart=/bin/true\n{service}")
    assert (imported.values("property"), imported.notes) == (properties, "")
    assert (imported.jobs[0]["command"], imported.jobs[0]["state"]) == ("/bin/true", "waiting")


def test_a_signal_for_the_main_process_does_not_go_to_the_shell(timer):
    imported = timer("KillMode=mixed\nExecStartPre=a\nExecStart=b")
    assert imported.jobs[0]["command"] == "a && exec b"


def test_privileged_commands_keep_their_order(timer):
    imported = timer(
        "PrivateTmp=yes\nExecStartPre=a\nExecStart=+b\nExecStart=c\nExecStartPost=d\n"
        "ExecStartPost=-+e\nExecStartPost=f"
    )
    before, after = ["ExecStartPre=a", "ExecStartPre=+b"], ["ExecStartPost=-+e", "ExecStartPost=f"]
    assert imported.values("property") == [*before, *after, "PrivateTmp=yes"]
    assert imported.jobs[0]["command"] == "c && d"


@pytest.mark.parametrize(
    "service, when, flags, named, state",
    [
        ("", "OnClockChange=yes", [], "OnClockChange", "waiting"),
        ("", "OnBootSec=1\nOnStartupSec=2", [], "second run", "waiting"),
        ("RemainAfterExit=yes", "", [], "RemainAfterExit", "waiting"),
        ("Sockets=a.socket", "", [], "Sockets", "disabled"),
        ("StateDirectory=a", "", ["--user", "nobody"], "StateDirectory", "disabled"),
        ("PrivateTmp=yes\nExecStart=+id", "", ["--user", "nobody"], "prefix", "disabled"),
    ],
)
def test_what_differs_from_systemd_is_named(timer, service, when, flags, named, state):
    imported = timer(f"ExecStart=true\n{service}", f"OnCalendar=daily\n{when}", flags=flags)
    assert named in imported.notes and named in imported.text
    assert imported.jobs[0]["state"] == state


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


def test_success_exit_status_becomes_ok_exit(timer):
    codes = "SuccessExitStatus=9\nSuccessExitStatus=\nSuccessExitStatus=1  24\nSuccessExitStatus=3"
    imported = timer(f"{codes}\nExecStart=/bin/false")
    assert (imported.values("ok-exit"), imported.values("property")) == (["1, 24, 3"], [])
    imported = timer("SuccessExitStatus=1 SIGTERM\nExecStart=/bin/false")
    assert imported.values("property") == ["SuccessExitStatus=1 SIGTERM"]


@pytest.mark.parametrize(
    "first, code, output",
    [
        ("ExecStart=/bin/false", 0, "second\n"),
        ("ExecStart=/bin/sh -c 'exit 2'", 2, ""),
        ("ExecStartPre=/bin/false", 0, "second\n"),
    ],
)
def test_an_accepted_exit_code_does_not_hide_later_commands(timer, first, code, output):
    imported = timer(f"SuccessExitStatus=1 24\n{first}\nExecStart=/bin/echo second")
    (command,) = imported.values("command")
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, imported.values("ok-exit")) == (code, output, [])
