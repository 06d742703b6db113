"""What all commands share: help, wrong usage, colour, and output that cannot be written."""

import os
import re

import pytest
from harness import ROOT
from screen import COLOUR, flowed, on_screen, width

WITHOUT_DAEMON = "next check timespan timestamp calendar convert agenda import help".split()
WITH_DAEMON = "list status history logs run kill pause resume reload watch metrics".split()
WITH_DAEMON += ["crontab", "edit", "alert-test", "health", "top", "at", "mute", "unmute", "changes"]
WITH_DAEMON += ["hosts", "web"]


def test_help_lists_every_command(polycron):
    commands = polycron.json("help")["commands"]
    assert {c["name"] for c in commands if c["daemon"]} == set(WITH_DAEMON)
    assert {c["name"] for c in commands if not c["daemon"]} == set(WITHOUT_DAEMON)
    overview = polycron.ok("--help")
    assert overview == polycron.ok("help") == polycron.ok("-h")
    assert set(re.findall(r"^  (\w[\w-]*)", overview, re.M)) == {c["name"] for c in commands}
    assert max(map(width, overview.splitlines())) <= 80


def test_every_command_has_help_and_json(polycron):
    for command in polycron.json("help")["commands"]:
        text = polycron.ok(command["name"], "--help")
        assert text.startswith(f"Usage: polycron {command['name']}")
        assert max(map(width, text.splitlines())) <= 80
        assert {"json", "help"} <= {option["name"] for option in command["options"]}
        assert all(f"--{option['name']}" in text for option in command["options"])


def test_the_manual_has_every_command_and_option(polycron):
    manual = (ROOT / "docs" / "polycron.md").read_text()
    shared = {"json", "help", "socket", "timeout"}
    sections = dict(re.findall(r"^### ([\w-]+)(.*?)(?=^##)", manual, re.M | re.S))
    commands = polycron.json("help")["commands"]
    assert set(sections) == {command["name"] for command in commands}
    assert all(f"`--{name}`" in manual for name in shared)
    for command in commands:
        section = sections[command["name"]]
        assert section.split("\n")[0].strip() == (command["operands"] or "")
        documented = set(re.findall(r"`--([a-z-]+)`", section))
        assert documented - shared == {option["name"] for option in command["options"]} - shared


def test_version(polycron):
    assert re.fullmatch(r"polycron \d+\.\d+\.\d+\n", polycron.ok("--version"))


@pytest.mark.parametrize(
    "args, message",
    [
        ([], "a command is needed"),
        (["stauts"], "did you mean 'status'?"),
        (["calen"], "did you mean 'calendar'?"),
        (["xyzzy"], "unknown command 'xyzzy'\n"),
        (["\x1b[2J"], r"'\x1b[2J'"),
        (["--json", "list"], "options go after the command"),
        (["help", "nxet"], "did you mean 'next'?"),
        (["next"], "next needs EXPR"),
        (["logs"], "logs needs JOB"),
        (["next", "Mon", "12:00"], "in quotes"),
        (["reload", "now"], "unexpected argument 'now'"),
        (["next", "--form=now", "12:00"], "unknown option '--form'; did you mean --from?"),
        (["next", "-x", "12:00"], "unknown option '-x'\n"),
        (["next", "--socket", "x", "12:00"], "unknown option '--socket'"),
        (["next", "12:00", "--tz"], "--tz needs a value"),
        (["next", "12:00", "-n"], "--count needs a value"),
        (["next", "--strict=yes", "12:00"], "--strict takes no value"),
        (["next", "-n", "-1", "12:00"], "not '-1'"),
        (["next", "-n", "3x", "12:00"], "not '3x'"),
        (["next", "-n", "9" * 30, "12:00"], "from 0 to 100000"),
        (["next", "--syntax", "sanp", "12:00"], "snap"),
        (["next", "--dst-gap", "maybe", "12:00"], "'run' or 'skip'"),
        (["calendar", "-n", "0", "12:00"], "from 1 to"),
        (["agenda", "--for", "0"], "more than 0"),
        (["history", "-n", "many"], "not 'many'"),
        (["logs", "job", "--run", "last"], "not 'last'"),
    ],
)
def test_wrong_usage(polycron, args, message):
    done = polycron(*args)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_options_stand_anywhere_and_the_last_wins(polycron):
    answer = polycron.json("next", "-n1", "12:00", "--count=2", "--from", "2030-01-01")
    assert len(answer["next"]) == 2
    assert polycron("timespan", "--", "--json").returncode == 1


def test_colour_only_on_a_terminal_that_wants_it(polycron):
    args = ("next", "--from", "2030-01-01", "0 5 * * *")
    coloured = on_screen(polycron, *args, env={"NO_COLOR": None})
    assert COLOUR.search(coloured)
    assert on_screen(polycron, *args, env={"NO_COLOR": "1"}) == COLOUR.sub("", coloured)
    assert "\x1b" not in on_screen(polycron, *args, env={"NO_COLOR": None, "TERM": "dumb"})
    assert "\x1b" not in on_screen(polycron, "timespan", "--json", "1s", env={"NO_COLOR": None})
    piped = polycron(*args, env={"TERM": "xterm"})
    assert "\x1b" not in piped.stdout + piped.stderr
    assert flowed(piped.stdout + piped.stderr) == flowed(coloured)


def test_a_full_disk_is_noticed(polycron):
    with open("/dev/full", "w") as full:
        for args in (["timespan", "1s"], ["next", "-n", "5000", "--json", "12:00"], ["--help"]):
            done = polycron(*args, stdout=full)
            assert done.returncode == 1
            assert "cannot write to standard output: No space left" in done.stderr


def test_a_closed_output_is_noticed(polycron):
    done = polycron("timespan", "1s", preexec_fn=lambda: os.close(1))
    assert done.returncode == 1
    assert "cannot write to standard output" in done.stderr
