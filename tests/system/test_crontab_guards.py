"""Crontab lines whose leading test keeps the rest from running."""

import subprocess

import pytest
from crontabs import NEVER, install, start_with_spool
from harness import write_atomically
from jobs import add, lines, run
from receiver import fake_sendmail, mails

SHELLS = ["/bin/sh", "/bin/bash"]
SHOW = 'echo "$? $# $0 $-"; ls /proc/self/fd; cat'

# The line, its result, and for a skip the end of its reason.
LINES = [
    ("test -e /none && echo ran", "skipped", "false: test -e /none"),
    ("test -e / || { cd / && echo ran; }", "skipped", "true: test -e /"),
    ("[ -d / ] && [ ! -d / ] && echo ran", "skipped", "false: [ -d / ] && [ ! -d / ]"),
    ("command -v none >/dev/null && none", "skipped", "false: command -v none >/dev/null"),
    ("command -v sh || echo ran", "skipped", "true: command -v sh"),
    ("[ -e /none ] || exit 0; echo ran", "skipped", "false: [ -e /none ]"),
    ("[ -e / ] && exit; echo ran", "skipped", "true: [ -e / ]"),
    ("if [ -e /none ]; then echo ran; fi", "skipped", "false: if [ -e /none ]"),
    ("if [ -e / ]; then false; fi", "failed", None),
    ("[ -e / ] || exit 0; echo ran", "ok", None),
    ("test -e / && false", "failed", None),
    ("test -e / || exit 1", "ok", None),
    ("test -e / && sh -c 'exit 1'", "failed", None),
    ("test -e / && none 2>/dev/null", "failed", None),
    ("test -e /none || sh -c 'exit 1'", "failed", None),
    ("[ a -gt 1 ] 2>/dev/null && echo ran", "failed", None),
    ("[ a -gt 1 ] 2>/dev/null || echo $?", "ok", None),
    ("test -e /none", "failed", None),
    ("test -e /none && echo ran || echo other", "ok", None),
    (f'[ "${{x:=set}}" ] && {{ {SHOW}; echo $x; }}', "ok", None),
    (f'[ "$(read -r x; echo $x >&2)" ] || {{ {SHOW}; }}', "ok", None),
    ("test -e / && grep -c none /proc/$$/environ", "failed", None),
]


def start(daemon, crontab, **options):
    return daemon.start("--crontab", write_atomically(daemon.root / "tab", crontab), **options)


@pytest.mark.parametrize("shell", SHELLS)
def test_the_shell_does_what_it_would_have_done(daemon, shell):
    jobs = (
        f"# name: j{number}\n# polycron: input = fed\n{NEVER} {line}\n"
        for number, (line, _, _) in enumerate(LINES)
    )
    start(daemon, f"SHELL={shell}\n{''.join(jobs)}")
    for number, (line, result, reason) in enumerate(LINES):
        record = run(daemon, f"j{number}")
        plain = subprocess.run(
            [shell, "-c", line],
            input="fed\n",
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=daemon.scratch.environment(),
            check=False,
        )
        assert (record["output"], record["exit_code"]) == (plain.stdout, plain.returncode), line
        assert record["output_bytes"] == len(plain.stdout)
        assert record["result"] == result, line
        because = f"the rest of the command did not run, because this test was {reason}"
        assert record["reason"] == (reason and because)


def test_a_command_that_prints_its_own_line_is_not_skipped(daemon):
    start(daemon, f"# name: j\n{NEVER} test -e / && cat /proc/$$/cmdline && false\n")
    assert run(daemon, "j")["result"] == "failed"


def test_a_skipped_line_is_mailed_only_with_output_and_breaks_no_rule(daemon):
    keys = "# polycron: expect-output = done\n# polycron: on-failure = touch heard\n"
    start(
        daemon,
        f"MAILTO=ops\n# name: quiet\n{keys}{NEVER} test -e /none && echo done\n"
        f'# name: loud\n{NEVER} [ "$(echo why >&2)" ] && echo done\n',
        config=f"[daemon]\nsendmail = {fake_sendmail(daemon)}\n",
    )
    assert [run(daemon, job)["result"] for job in ("quiet", "loud")] == ["skipped", "skipped"]
    (mail,) = mails(daemon, 1)
    assert mail.get_content() == "why\n" and mail["Subject"].endswith('>&2)" ] && echo done')
    assert not (daemon.root / "heard").exists()


def test_a_job_file_is_not_split(daemon):
    add(daemon, "job", "test -e /none && echo ran", like_cron="yes")
    assert run(daemon.start(), "job")["result"] == "failed"


@pytest.mark.needs_root
def test_a_users_line_and_its_last_good_version(daemon):
    line = '[ "$(echo >>tested)" ] && echo ran'
    start_with_spool(daemon)
    install(daemon, f"# name: j\n{NEVER} {line}\n")
    assert run(daemon, "ann/j")["result"] == "skipped"
    write_atomically(daemon.spool / "ann", f"# name: j\n61 * * * * {line}\n", 0o600)
    daemon.cli("reload")
    assert run(daemon, "ann/j")["result"] == "skipped"
    assert len(lines(daemon, "tested")) == 2
