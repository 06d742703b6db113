"""shell = none: the command is split into words, and nothing in it is expanded."""

import pytest
from harness import write_atomically
from jobs import add, job_text, listed, run, wait_for_lines

WORDS = {
    "a  b\tc": ["a", "b", "c"],
    "'a  b' \"c  d\" e\\ f ''": ["a  b", "c  d", "e f", ""],
    "$HOME * ~ `id` $(id) > out ; | # x": "$HOME * ~ `id` $(id) > out ; | # x".split(),
    r"""'\' "\"\\\n" it\'s a'b'"c" """: ["\\", '"\\\\n', "it's", "abc"],
    "one \\\n  two": ["one", "two"],
}


def problems(polycron, command, **keys):
    path = write_atomically(polycron.scratch.path / "j.ini", job_text(command, **keys))
    return polycron("check", "--quiet", path)


def test_words_are_passed_as_they_are(daemon):
    for number, text in enumerate(WORDS):
        add(daemon, f"j{number}", f"printf [%s] {text}", shell="none")
    daemon.start()
    for number, words in enumerate(WORDS.values()):
        assert run(daemon, f"j{number}")["output"] == "".join(f"[{word}]" for word in words)
    assert not (daemon.work / "out").exists()


def test_the_program_is_found_as_a_shell_would(daemon):
    daemon.scratch.folder("first/tool")  # not a program
    write_atomically(daemon.work / "tool", '#!/bin/sh\necho "$SHELL" "$@"\n', 0o755)
    add(daemon, "in-path", "tool a", shell="none", env=f"PATH={daemon.root}/first:{daemon.work}")
    add(daemon, "relative", "./tool b", shell="none")
    add(daemon, "missing", "tool c", shell="none")
    write_atomically(daemon.work / "script", "#!/no/such/shell\n", 0o755)
    add(daemon, "script", "./script", shell="none")
    daemon.start()
    assert "its #! interpreter" in run(daemon, "script")["reason"]
    assert run(daemon, "in-path")["output"] == "/bin/sh a\n"
    assert run(daemon, "relative")["output"] == "/bin/sh b\n"
    missing = run(daemon, "missing")
    assert missing["result"] == "failed"
    assert "tool: it is not in the job's PATH" in missing["reason"]


def test_the_condition_and_the_hooks_have_no_shell_either(daemon):
    add(daemon, "j", "echo hi", shell="none", condition="test $X = $X", on_success="tee '$a b'")
    daemon.start()
    assert run(daemon, "j")["result"] == "ok"
    assert wait_for_lines(daemon, "$a b") == ["hi"]


def test_a_crontab_sets_it_as_a_variable(daemon):
    crontab = write_atomically(daemon.root / "tab", "SHELL=none\n@reboot echo $X && echo 5%\n")
    daemon.start(crontab)
    (name,) = listed(daemon)
    daemon.wait_for_runs(name)
    assert daemon.call("logs", job=name)["output"] == "$X && echo 5%\n"


@pytest.mark.parametrize("keys", [{"command": "echo 'a"}, {"command": "true", "on_failure": 'a "'}])
def test_an_unclosed_quote_is_an_error(polycron, keys):
    done = problems(polycron, shell="none", **keys)
    assert done.returncode == 1 and "is not closed" in done.stdout + done.stderr


@pytest.mark.parametrize("rest", ["&& true", "| cat", ">f", '"$A"', "*.log", "~/a", "# b", "\n  a"])
def test_what_needs_a_shell_gets_a_warning(polycron, rest):
    done = problems(polycron, f"echo {rest}", shell="none")
    assert done.returncode == 0 and "[needs-shell]" in done.stdout + done.stderr


def test_check_notices_a_missing_shell(polycron):
    done = problems(polycron, "true", shell="/no/such/shell")
    assert "/no/such/shell does not exist" in done.stdout + done.stderr


def test_quoted_text_gets_no_warning(polycron):
    done = problems(polycron, "sh -c 'echo $A >f' a#b \\; \\\n  c", shell="none")
    assert done.returncode == 0 and "warning:" not in done.stdout + done.stderr
