"""The completions, as typed into real shells."""

import re
import shutil
import subprocess

import pytest
from harness import BIN, ROOT
from screen import Screen

COMPLETIONS = ROOT / "contrib" / "completions"

# Ctrl-T prints the line as it stands between marks, and clears it.
SHELLS = {
    "bash": (
        ["bash", "--norc", "--noprofile", "-i"],
        f"source '{COMPLETIONS}/polycron.bash'; "
        "show() { printf '<%s>%s<%s>' '<' \"$READLINE_LINE\" '>'; READLINE_LINE=; }; "
        "bind -x '\"\\C-t\": show'",
    ),
    "zsh": (
        ["zsh", "-f", "-i"],
        f"fpath=('{COMPLETIONS}' $fpath); autoload -U compinit; compinit -u -D; "
        "show() { printf '<%s>%s<%s>' '<' $BUFFER '>'; BUFFER=; }; "
        "zle -N show; bindkey -e '^T' show",
    ),
}


@pytest.fixture(params=SHELLS)
def complete(request, daemon):
    """complete("polycron sta") gives the line after a Tab."""
    command, set_up = SHELLS[request.param]
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    env = daemon.scratch.environment({"TERM": "dumb", "PS1": "ready>", "INPUTRC": "/dev/null"})
    env["PATH"] = f"{BIN}:{env['PATH']}"
    env["ASAN_OPTIONS"] = "detect_leaks=0"  # slow, and other tests run these commands with it
    with Screen(200) as screen:
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), screen.device)
        shell = subprocess.Popen(["setsid", "-c", *command], env=env, cwd=daemon.root, **streams)
        screen.hand_over()

        def press(keys, until):
            screen.received = b""
            screen.type(keys)
            return re.search(until, screen.read(until))

        try:
            screen.read("ready>")
            press(f"{set_up}; echo set$((1))up\n", "(?s)set1up.*ready>")
            yield lambda line: press(f"{line}\t\x14", "(?s)<<>(.*)<>>")[1].rstrip()
        finally:
            shell.kill()
            shell.wait()


def test_every_command_and_option_completes(complete, daemon):
    commands = daemon.cli.json("help")["commands"]
    tried = set()
    for command in commands:
        line = f"polycron {command['name']}"
        if sum(other["name"].startswith(command["name"][:-1]) for other in commands) == 1:
            assert complete(line[:-1]) == line
        names = {option["name"] for option in command["options"]}
        for name in names - tried:
            if sum(other.startswith(name[:-1]) for other in names) == 1:
                assert complete(f"{line} --{name[:-1]}").rstrip("=") == f"{line} --{name}"
                tried.add(name)


def test_values_complete(complete):
    for typed, added in (
        ("next --syntax kr", "ontab"),
        ("next --syntax=re", "time"),
        ("next -n 3 --dst-gap s", "kip"),
        ("next --tz Europe/Berl", "in"),
        ("help cal", "endar"),
        ("help flee", "ts.md"),
        ("check a b polycron.c", "onf"),
        ("import cr", "ontab"),
        ("import crontab --system polycron.c", "onf"),
        ("status nodaemon", ""),
    ):
        assert complete(f"polycron {typed}") == f"polycron {typed}{added}"


def test_job_names_complete_and_stay_text(complete, daemon, make_daemon):
    def serve(server, *names):
        server.write_job("jobs", "".join(f"[{n}]\nschedule=yearly\ncommand=true\n" for n in names))
        return server.start()

    serve(daemon, "backup", "two words", "db:dump", "x$(touch pwned)")
    other = serve(make_daemon(), "elsewhere")
    for typed, added in (
        ("status ba", "ckup"),
        ("history -n 3 ba", "ckup"),
        ("run --wait two\\ w", "ords"),
        ("logs 'two w", "ords'"),
        ("kill db:d", "ump"),
        ("alert-t", "est"),
        ("alert-test db:d", "ump"),
        ("pause x", r"\$\(touch\ pwned\)"),
        ("resume backup ba", ""),
        (f"status --socket {other.socket} el", "sewhere"),
    ):
        assert complete(f"polycron {typed}") == f"polycron {typed}{added}"
    assert not (daemon.root / "pwned").exists()
