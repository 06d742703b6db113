"""Against the programs of each release. POLYCRON_RELEASED_BIN lists their folders, as PATH does."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import harness
import pytest
from crontabs import ANN, install, named, start_with_spool
from harness import instant, wait_for, write_atomically
from jobs import NEVER, OPEN_WINDOW, add, lines, listed, run, until_exists, wait_for_lines
from mishaps import Mishaps, wait_until_asleep
from receiver import fake_sendmail, mails

FOLDERS = [Path(text) for text in os.environ.get("POLYCRON_RELEASED_BIN", "").split(":") if text]
pytestmark = pytest.mark.skipif(not FOLDERS, reason="contrib/setup test-more runs these")
each_ending = pytest.mark.parametrize("ending", ["stop", "kill9"])
HOUR = 3600


class Release:
    def __init__(self, folder):
        self.folder = folder
        self.is_first = "alert-test" not in self.client(os.environ, "help").stdout

    def client(self, env, *args):
        return subprocess.run([self.folder / "polycron", *args], env=env, capture_output=True,
                              text=True, timeout=harness.PATIENCE, check=False)

    @contextmanager
    def installed(self):
        """Meanwhile, the harness starts this release's programs."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(harness, "BIN", self.folder)
            yield

    def start(self, daemon, *flags, **options):
        with self.installed():
            return daemon.start(*flags, **options)


@pytest.fixture(params=FOLDERS, ids=[folder.parent.name for folder in FOLDERS])
def release(request):
    return Release(request.param)


@pytest.fixture
def later_release(release):
    if release.is_first:
        pytest.skip("the first release had no alerts, at jobs or crontabs")
    return release


@each_ending
def test_its_runs_and_state_are_taken_over(daemon, release, ending):
    for name in ("long", "doomed", "unseen"):
        add(daemon, name, f"echo before; echo >>up; {until_exists(name)}; echo after; exit 3")
    add(daemon, "resting", "echo kept")
    release.start(daemon)
    assert Path(f"/proc/{daemon.pid}/exe").samefile(release.folder / "polycrond")
    earlier = run(daemon, "resting")
    daemon.call("pause", job="resting")
    ids = {name: daemon.call("run", job=name)["run"] for name in ("long", "doomed", "unseen")}
    wait_for_lines(daemon, "up", 3)
    getattr(daemon, ending)()
    (daemon.work / "unseen").touch()
    wait_for((daemon.state / "runs" / f"{ids['unseen']}.result").exists)

    daemon.start()
    assert listed(daemon)["long"]["running"] == 1 and listed(daemon)["resting"]["paused"]
    assert daemon.call("logs", job="long")["output"] == "before\n"
    assert daemon.call("logs", job="resting", run=earlier["id"])["output"] == "kept\n"
    daemon.call("kill", job="doomed")
    (daemon.work / "long").touch()
    for name in ("long", "unseen"):
        (entry,) = daemon.wait_for_runs(name)
        assert (entry["id"], entry["exit_code"]) == (ids[name], 3)
        assert daemon.call("logs", job=name)["output"] == "before\nafter\n"
    assert [entry["result"] for entry in daemon.wait_for_runs("doomed")] == ["killed"]
    assert listed(daemon)["long"]["health"] == "failing"


@each_ending
def test_a_scheduled_run_goes_on_once_with_its_output_hook_and_mail(daemon, release, ending):
    command = f"echo >>up; {until_exists('more')}; echo live; {until_exists('go')}; exit 3"
    add(daemon, "j", command, OPEN_WINDOW, on_failure="echo >>hook", mail_to="ann@example.org")
    mishaps = Mishaps(daemon, "2030-06-01T12:00:00Z")
    release.start(daemon, env=mishaps.env, config=f"[daemon]\nsendmail = {fake_sendmail(daemon)}")
    wait_for_lines(daemon, "up")
    getattr(daemon, ending)()

    follower = daemon.restart().cli.spawn("logs", "--follow", "j")
    (daemon.work / "more").touch()
    wait_for(lambda: daemon.call("logs", job="j")["output"] == "live\n")
    (daemon.work / "go").touch()
    assert follower.communicate(timeout=harness.PATIENCE)[0] == "live\n"
    assert [entry["exit_code"] for entry in daemon.wait_for_runs("j")] == [3]
    assert "live" in mails(daemon, 1)[0].get_content()
    wait_for_lines(daemon, "hook")
    wait_until_asleep(daemon.pid)
    assert len(lines(daemon, "up")) == len(lines(daemon, "hook")) == len(mails(daemon, 1)) == 1


def test_random_moments_owed_events_and_retries_stay(daemon, release):
    add(daemon, "window", schedule="snap: mon,00:00~23:00")
    add(daemon, "jitter", schedule="systemd: monthly", jitter="20h")
    add(daemon, "owed", "echo $POLYCRON_SCHEDULED >>owed", "systemd: hourly", catch_up="all")
    add(daemon, "flaky", "echo $POLYCRON_ATTEMPT >>tries; false", retries=1, retry_delay="1h")
    mishaps = Mishaps(daemon, "2030-06-04T12:10:00Z")
    release.start(daemon, env=mishaps.env)
    daemon.call("run", job="flaky")
    wait_for(lambda: listed(daemon)["flaky"]["state"] == "retrying")
    before = listed(daemon)
    daemon.stop()
    mishaps.step_clock(2 * HOUR)

    after = listed(daemon.restart())
    for name in ("window", "jitter"):
        assert instant(after[name]["next"]) == instant(before[name]["next"])
    assert wait_for_lines(daemon, "owed", 2) == ["2030-06-04T13:00:00Z", "2030-06-04T14:00:00Z"]
    assert wait_for_lines(daemon, "tries", 2) == ["1", "2"]


def test_only_what_is_new_counts_as_added(daemon, release):
    add(daemon, "old", "echo one")
    gone = add(daemon, "gone")
    release.start(daemon).stop()
    gone.unlink()
    add(daemon, "new")
    daemon.start()
    add(daemon, "old", "echo two")
    daemon.call("reload")
    found = [(change["job"], change["kind"]) for change in daemon.call("changes")["changes"]]
    assert found == [("old", "changed"), ("gone", "removed"), ("new", "added")]


def recover(daemon, job):
    (daemon.work / "well").touch()
    assert run(daemon, job)["result"] == "ok"


@each_ending
def test_a_waiting_alert_is_delivered(daemon, later_release, receiver, ending):
    receiver.answers = [(429, {"Retry-After": str(HOUR)})]
    add(daemon, "j", "test -e well", alert_url=receiver.url)
    mishaps = Mishaps(daemon)
    later_release.start(daemon, env=mishaps.env)
    run(daemon, "j")
    waiting = wait_for(lambda: daemon.call("status", job="j")["undelivered_to"])
    wait_until_asleep(daemon.pid)
    getattr(daemon, ending)()

    assert daemon.restart().call("status", job="j")["undelivered_to"] == waiting
    mishaps.step_clock(HOUR + 60)
    refused, accepted = receiver.wait(2)
    assert accepted.json == refused.json
    recover(daemon, "j")
    assert receiver.told(3)[1:] == [("j", "ok", "failing"), ("j", "failing", "ok")]


@each_ending
@pytest.mark.parametrize("ends", ["before the start", "after the start"])
def test_a_delivery_that_goes_on_is_not_made_again(daemon, later_release, ending, ends):
    hook = f"cd {daemon.work}; echo $POLYCRON_HEALTH >>told; {until_exists('go')}; echo >>done"
    add(daemon, "j", "test -e well", on_alert=hook)
    later_release.start(daemon)
    run(daemon, "j")
    wait_for_lines(daemon, "told")
    getattr(daemon, ending)()
    if ends == "before the start":
        (daemon.work / "go").touch()
        wait_for_lines(daemon, "done")

    wait_until_asleep(daemon.restart().pid)
    (daemon.work / "go").touch()
    recover(daemon, "j")
    assert wait_for_lines(daemon, "told", 2) == ["failing", "ok"]
    wait_for(lambda: not list((daemon.state / "alerts").iterdir()), what="the receipts to go")


@pytest.mark.parametrize("status, sent", [(200, 1), (500, 2)])
def test_a_request_that_goes_on_is_repeated_only_if_it_fails(
    daemon, later_release, receiver, status, sent
):
    receiver.answers = [(status, {})]
    receiver.may_answer.clear()
    add(daemon, "j", "test -e well", alert_url=receiver.url)
    later_release.start(daemon)
    run(daemon, "j")
    receiver.wait(1)
    daemon.restart()
    receiver.may_answer.set()
    receiver.wait(sent)
    recover(daemon, "j")
    assert receiver.told(sent + 1) == [("j", "ok", "failing")] * sent + [("j", "failing", "ok")]


@pytest.mark.parametrize("uid", [None, pytest.param(ANN, marks=pytest.mark.needs_root)])
def test_its_at_jobs_run_once(daemon, later_release, uid):
    def at(*args, **options):
        return daemon.cli.json("at", *args, cwd=daemon.work, uid=uid, **options)["job"]

    with later_release.installed():
        start_with_spool(daemon) if uid else daemon.start()
        going = at("now", "--", "sh", "-c", f"echo >>up; {until_exists('go')}")
        script = 'echo "$A|$PWD|$(umask)|$(id -u)"\n'
        waiting = at("--name", "later", NEVER, input=script, env={"A": "a\n$b"}, umask=0o027)
    wait_for_lines(daemon, "up")
    before = listed(daemon)

    after = listed(daemon.restart())
    assert set(after) == {going, waiting} and after[going]["running"] == 1
    assert after[waiting]["next"] == before[waiting]["next"]
    assert run(daemon, waiting)["output"] == f"a\n$b|{daemon.work}|0027|{uid or os.getuid()}\n"
    (daemon.work / "go").touch()
    wait_for(lambda: going not in listed(daemon))
    assert [entry["result"] for entry in daemon.history(going)] == ["ok"]
    assert len(lines(daemon, "up")) == 1 and not daemon.records(event="problem")


CRONTAB = """\
# name: report
0 0 1 1 * {0} echo named
0 0 1 1 * {0} echo twice
0 0 2 1 * {0} echo twice
0 0 2 1 * {0} echo twice
0~59 3 1 1 * {0} cd / && /usr/bin/env A=b true >/dev/null
@yearly {0} echo paused % input
"""


@pytest.mark.needs_root
def test_crontab_jobs_keep_their_names_moments_and_history(daemon, later_release):
    system = write_atomically(daemon.root / "system", CRONTAB.format("bob"))
    with later_release.installed():
        start_with_spool(daemon, "--system-crontab", system)
        install(daemon, CRONTAB.format(""))
    daemon.call("pause", job=list(listed(daemon))[-1])
    earlier = run(daemon, named(daemon, "ann/report"))
    fields = ("next", "paused", "user", "schedule", "last_result", "error")

    def jobs():
        return {name: [job[field] for field in fields] for name, job in listed(daemon).items()}

    before = jobs()
    assert len(before) == 12
    daemon.restart()
    assert jobs() == before
    assert daemon.call("logs", job=earlier["job"], run=earlier["id"])["output"] == "named\n"


@pytest.mark.needs_root
def test_crontab_lines_that_are_edited_during_the_upgrade_keep_their_names(daemon, later_release):
    system = write_atomically(daemon.root / "system", CRONTAB.format("bob"))
    with later_release.installed():
        start_with_spool(daemon, "--system-crontab", system)
        install(daemon, CRONTAB.format(""))
    before = set(listed(daemon))
    daemon.stop()
    for path in (system, daemon.spool / "ann"):
        path.write_text(path.read_text().replace("echo paused", "printf edited"))
    assert set(listed(daemon.restart())) == before


def test_lines_that_were_named_after_docker_keep_their_names(daemon, later_release):
    text = "".join(f"0 0 1 1 * docker exec db {program}\n" for program in ("dump", "vacuum"))
    crontab = write_atomically(daemon.root / "tab", text)
    before = set(listed(later_release.start(daemon, crontab)))
    assert len(before) == 2 and all(name.startswith("tab-docker-") for name in before)
    assert set(listed(daemon.restart())) == before
    write_atomically(crontab, f"{text}0 0 1 1 * docker exec db reindex\n")
    (added,) = set(listed(daemon.restart())) - before
    assert added.startswith("tab-reindex-") and before < set(listed(daemon))


def shape(value):
    """Every path to a member, with the member's type."""
    if isinstance(value, list):
        return {path for item in value for path in shape(item)}
    if isinstance(value, dict):
        return {(key, *path) for key, item in value.items() for path in shape(item)}
    return {(type(value).__name__,)}


def test_its_client_works_and_finds_every_field(make_daemon, release):
    commands = ["run j --wait", "list", "status", "status j", "history", "logs j", "pause j",
                "resume j", "kill j", "reload", "metrics"]
    if not release.is_first:
        commands += ["health", "list --failed", "alert-test j", f"at {NEVER} -- true"]

    def session(daemon):
        answers = {}
        for command in commands:
            name, *rest = command.split()
            plain = release.client(daemon.scratch.environment(), name, *rest)
            done = release.client(daemon.scratch.environment(), name, "--json", *rest)
            fields = shape([json.loads(line) for line in done.stdout.splitlines()])
            answers[command] = ((plain.returncode, done.returncode), fields)
        return answers

    old, new = make_daemon(), make_daemon()
    for daemon in (old, new):
        keys = {} if release.is_first else {"on_alert": "true"}
        add(daemon, "j", "echo hello; exit 3", timeout="1h", **keys)
    before, after = session(release.start(old)), session(new.start())
    for command, (statuses, fields) in before.items():
        assert 2 not in statuses, f"wrong usage: {command}"
        assert after[command][0] == statuses and fields <= after[command][1], command


@pytest.mark.needs_root
def test_its_client_installs_and_lists_a_crontab(daemon, later_release):
    start_with_spool(daemon)
    with later_release.installed():
        install(daemon, CRONTAB.format(""))
        assert daemon.cli.ok("crontab", "-l", uid=ANN) == CRONTAB.format("")
        refused = daemon.cli("crontab", "-", input="0 25 * * * late\n", uid=ANN)
    assert refused.returncode == 1 and refused.stderr.startswith("-:1:3: ")
    assert len(listed(daemon)) == 6
