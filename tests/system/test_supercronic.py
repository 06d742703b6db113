"""polycrond in supercronic's place: its flags, and lines that run something in a container."""

import json
import re
import subprocess
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from crontabs import install, start_with_spool
from harness import PATIENCE, wait_for, write_atomically
from jobs import add, listed, run, until_exists, wait_for_log
from mishaps import unshared

NEVER = "0 0 0 1 1 * 2099"


def start(daemon, crontab, *flags):
    """Returns the file of its standard output."""
    out = daemon.root / "stdout"
    prefix = ["sh", "-c", f'exec "$@" >{out}', "sh"]
    daemon.start(*flags, write_atomically(daemon.root / "tab", crontab), prefix=prefix)
    return out


def named(name, command, **keys):
    comments = "".join(f"# polycron: {k.replace('_', '-')} = {v}\n" for k, v in keys.items())
    return f"# name: {name}\n{comments}{NEVER} {command}\n"


def polycrond(daemon, *flags):
    return subprocess.run(daemon.command(*flags), env=daemon.scratch.environment(), check=False,
                          capture_output=True, text=True, timeout=PATIENCE)


def test_json_and_the_flags_that_change_nothing(daemon):
    start(daemon, named("j", "echo hi"), "--log", "text", "-json", "--inotify", "-no-reap=true",
          "-quiet=false")
    run(daemon, "j")
    assert wait_for_log(daemon, "hi", event="output")


@pytest.mark.parametrize("dashes", ["-", "--"])
@pytest.mark.parametrize("flag, start", [("help", "Usage: polycrond"), ("version", "polycrond 0.")])
def test_help_and_version_ignore_what_follows(daemon, dashes, flag, start):
    done = polycrond(daemon, dashes + flag, "--no-such-option")
    assert done.returncode == 0 and done.stdout.startswith(start)


def test_test_checks_the_crontab_and_runs_nothing(daemon):
    good = write_atomically(daemon.root / "good", f"@reboot touch {daemon.work}/ran\n")
    bad = write_atomically(daemon.root / "bad", "@reboot true\n61 * * * * true\n")
    assert polycrond(daemon, "-test", good).returncode == 0
    done = polycrond(daemon, "-test", bad)
    assert done.returncode == 1 and f"{bad}:2" in done.stdout + done.stderr
    assert not daemon.state.exists() and not (daemon.work / "ran").exists()


def test_quiet_logs_only_what_went_wrong(daemon):
    start(daemon, named("good", "echo hi") + named("bad", "false"), "-debug", "-quiet")
    run(daemon, "good")
    run(daemon, "bad")
    wait_for_log(daemon, "failed", job="bad", event="finished")
    assert not {"info", "debug"} & {record["level"] for record in daemon.records()}


def test_debug_logs_the_next_event_at_the_start_and_after_a_run(daemon):
    start(daemon, named("j", "true"), "-debug")
    assert len(wait_for_log(daemon, "2099-01-01", level="debug", job="j")) == 1
    run(daemon, "j")
    wait_for(lambda: len(daemon.records(level="debug")) == 2)


@pytest.mark.parametrize("flags", [[], ["-overlapping"]])
def test_overlapping(daemon, flags):
    command = f"cd {daemon.work}; {until_exists('never')}"
    start(daemon, f"# name: j\n* * * * * * * {command}\n", *flags)
    if flags:
        wait_for(lambda: listed(daemon)["j"]["running"] > 1)
    else:
        assert daemon.wait_for_runs("j")[0]["result"] == "skipped"


def test_split_logs(daemon):
    out = start(daemon, named("j", "echo hi; false"), "-split-logs")
    run(daemon, "j")
    wait_for_log(daemon, "failed", event="finished")
    assert daemon.stop() == 0
    records = [json.loads(line) for line in out.read_text().splitlines()]
    assert {r["level"] for r in records} == {"info"} and "hi" in [r["message"] for r in records]
    assert not daemon.records(level="info")


def test_passthrough_keeps_the_streams_apart_and_unchanged(daemon):
    command = r"""echo '{"a": "\\t"}'; printf 'x\033\377\n' >/dev/stderr; printf end"""
    out = start(daemon, named("j", command, expect_output="^end"), "-passthrough-logs", "-quiet")
    record = run(daemon, "j")
    assert record["result"] == "ok" and '{"a": ' in record["output"] and "x" in record["output"]
    assert out.read_bytes() == b'{"a": "\\t"}\nend'
    assert daemon.log.read_bytes() == b"x\x1b\xff\n"


def test_passthrough_loses_no_line_and_mixes_none(daemon):
    names = "abc"
    crontab = "".join(named(n, f"seq -f '{n} %.0f' 400000 | dd bs=1001 status=none") for n in names)
    out = start(daemon, crontab, "-passthrough-logs")
    for name in names:
        daemon.call("run", job=name)
    for name in names:
        daemon.wait_for_runs(name)
    wait_for(lambda: out.read_text().count("\n") == 1200000)
    lines = out.read_text().splitlines()
    for name in names:
        assert [x for x in lines if x[0] == name] == [f"{name} {n}" for n in range(1, 400001)]
    assert not daemon.records(event="output")


def test_passthrough_has_hooks_but_not_the_mark_of_a_guard(daemon):
    crontab = named("guarded", "test -e /nowhere && echo no")
    crontab += named("j", "echo one", on_success="echo two")
    out = start(daemon, crontab, "-passthrough-logs")
    assert run(daemon, "guarded")["result"] == "skipped"
    run(daemon, "j")
    wait_for(lambda: out.read_text() == "one\ntwo\n")


def test_a_log_that_is_not_read_does_not_prevent_the_timeout(daemon):
    subprocess.run(["mkfifo", daemon.root / "stdout"], check=True)
    with open(daemon.root / "stdout", "r+b", buffering=0):
        start(daemon, named("j", "yes", timeout="200ms", kill_after="200ms"), "-passthrough-logs")
        assert run(daemon, "j")["result"] == "timeout"


@pytest.mark.needs_root
def test_a_user_cannot_forge_log_lines_through_passthrough(daemon):
    start_with_spool(daemon, "-passthrough-logs")
    install(daemon, "MAILTO=\n" + named("j", """echo '{"event": "forged"}' >&2"""))
    run(daemon, "ann/j")
    assert wait_for_log(daemon, "forged", event="output") and not daemon.records(event="forged")


def test_metrics_and_liveness(daemon):
    add(daemon, "j", "false")
    start(daemon, "", "-prometheus-listen-address", "127.0.0.1:0")
    run(daemon, "j")
    site = f"http://{daemon.call('status')['http']}"
    for path, text in (("metrics", b"polycron_"), ("health", b"OK"), ("livez", b"OK")):
        with closing(urlopen(f"{site}/{path}", timeout=PATIENCE)) as answer:
            assert text in answer.read()
    with pytest.raises(HTTPError, match="503"):
        urlopen(f"{site}/healthz", timeout=PATIENCE)


@pytest.mark.needs_root
@pytest.mark.parametrize("address, bound", [("0.0.0.0", "0.0.0.0:9746"), ("::", "[::]:9746")])
def test_the_default_port_for_metrics(daemon, address, bound):
    daemon.start(f"--prometheus-listen-address={address}", prefix=unshared("--net"))
    assert daemon.call("status")["http"] == bound


@pytest.mark.parametrize("flags, words", [
    (["-sentry-dsn=https://s3cret@example.org/1"], "use alert-url"),
    (["-sentryDsn", "https://s3cret@example.org/1"], "use alert-url"),
    (["-http", ":80"], "Did you mean --http?"),
    (["-json=maybe"], "true or false"),
    (["-prometheus-listen-address"], "needs a value"),
    (["-prometheus-listen-address", "web"], "not an IP address"),
])
def test_other_flags_are_refused_with_the_alternative(daemon, flags, words):
    done = polycrond(daemon, *flags)
    assert done.returncode == 2 and words in done.stderr and "s3cret" not in done.stderr


NAMES = {
    "docker exec db pg_dump app": "pg_dump",
    "/usr/bin/docker exec -u www-data -i cloud php -f /var/www/cron.php": "cron.php",
    "docker exec -e TOKEN=s3cret db sh -c 'vacuumdb -a'": "vacuumdb",
    "cd /srv && docker compose -f prod.yml exec -T web ./manage.py clear": "manage.py",
    "docker-compose run --rm certbot renew": "certbot",
    "podman run --rm -v /a:/b example.org/tools/restic:0.17 s3cret": "restic",
    "docker start -a backup": "backup",
    "kubectl -n shop exec deploy/web -c app -- report daily": "report",
    "docker system prune -f": "docker",
    # Where a word could be an argument.
    "docker exec --novel db login s3cret": "docker",
    "docker run --novel s3cret image": "docker",
    "docker run -e 'A=b s3cret' image": "docker",
    "docker exec $OPTIONS s3cret db": "docker",
    "docker exec $(docker ps -q -f s3cret) run": "docker",
    "docker exec": "docker",
}


def test_a_line_is_named_after_what_it_runs_in_a_container(polycron):
    crontab = "".join(f"{NEVER} {command}\n" for command in NAMES)
    path = write_atomically(polycron.scratch.path / "tab", crontab)
    jobs = sorted(polycron.json("check", "--crontab", path)["jobs"], key=lambda job: job["line"])
    assert [re.fullmatch(r"tab-(.*)-\w{4}", job["name"])[1] for job in jobs] == list(NAMES.values())
