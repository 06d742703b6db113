"""What is told of a job's health, to whom and as whom, and what happens when nobody answers."""

import json
import os
import re
import shutil
import subprocess
import uuid
from contextlib import closing
from pathlib import Path

import pytest
from harness import NOBODY, ROOT, instant, wait_for
from jobs import OPEN_WINDOW, add, job_text, lines, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, wait_until_asleep
from receiver import SECRET, Receiver, fake_sendmail, mails, make_tls

WELL_IF_ASKED = "echo the disk is full; test -e well || exit 3"
HOUR = 3600


def defaults(**keys):
    return "[defaults]\n" + "".join(f"{k.replace('_', '-')} = {v}\n" for k, v in keys.items())


def note_in(daemon, name="told", words="$POLYCRON_JOB $POLYCRON_PREVIOUS_HEALTH $POLYCRON_HEALTH"):
    return f'echo "{words}" >>{daemon.work / name}'


def undelivered(daemon, job, attempts=1):
    def found():
        entries = daemon.call("status", job=job)["undelivered_to"]
        return [entry for entry in entries if entry["attempts"] >= attempts]

    return wait_for(found, what="an undelivered alert")[0]


def test_a_failure_is_told_once_on_every_channel_and_so_is_the_recovery(daemon, receiver):
    add(daemon, "j", WELL_IF_ASKED)
    keys = defaults(
        alert_url=receiver.url,
        alert_to="ann@example.org, bob@example.org",
        on_alert=f"cat >>{daemon.work}/message; {note_in(daemon)}",
    )
    daemon.start(config=f"[daemon]\nsendmail = {fake_sendmail(daemon)}\n{keys}")
    first = run(daemon, "j")
    run(daemon, "j")
    (daemon.work / "well").touch()
    run(daemon, "j")

    assert receiver.told(2) == [("j", "ok", "failing"), ("j", "failing", "ok")]
    request = receiver.requests[0]
    assert (request.method, request.headers["Content-Type"]) == ("POST", "application/json")
    body = request.json
    assert set(body) == {"job", "host", "health", "previous", "since", "reason", "text"}
    assert body["text"] == f"j on {os.uname().nodename} is failing: {body['reason']}"
    assert "exit code 3" in body["reason"] and b"disk" not in request.body
    assert instant(body["since"]) >= instant(first["started"])

    assert wait_for_lines(daemon, "told", 2) == ["j ok failing", "j failing ok"]
    assert "the disk is full" in lines(daemon, "message")
    failing, well = [mail for mail in mails(daemon, 4) if mail["To"] == "bob@example.org"]
    assert failing["Subject"].endswith("is failing") and well["Subject"].endswith("is ok again")
    assert failing.get_content().endswith("\nthe disk is full\n")
    assert "Last success: never\nDetails: polycron status j\n" in failing.get_content()
    assert re.search(r"\nLast success: \w+ 20.* UTC\n", well.get_content())
    assert failing["Date"].datetime >= instant(first["started"]).replace(microsecond=0)
    assert failing["From"].addresses[0].domain and failing["Message-ID"] != well["Message-ID"]
    wait_for(lambda: not list((daemon.state / "alerts").iterdir()), what="the receipts to go")
    wait_until_asleep(daemon.pid)
    assert len(receiver.requests) == 2


def test_a_reminder_comes_daily_and_a_restart_adds_none(daemon):
    add(daemon, "j", "false")
    add(daemon, "quiet", "false", alert_repeat="none")
    mishaps = Mishaps(daemon)
    daemon.start(config=defaults(on_alert=note_in(daemon)), env=mishaps.env)
    for count, name in enumerate(("j", "quiet"), 1):
        run(daemon, name)
        wait_for_lines(daemon, "told", count)
    daemon.kill9()
    mishaps.step_clock(23 * HOUR)
    daemon.restart()
    wait_until_asleep(daemon.pid)
    assert len(lines(daemon, "told")) == 2
    mishaps.step_clock(2 * HOUR)
    assert wait_for_lines(daemon, "told", 3)[2:] == ["j failing failing"]


def test_a_delivery_that_outlives_its_daemon_is_not_made_again(daemon):
    hook = f"cd {daemon.work}; {note_in(daemon)}; {until_exists('go')}"
    add(daemon, "j", WELL_IF_ASKED, on_alert=hook)
    daemon.start()
    run(daemon, "j")
    wait_for_lines(daemon, "told")
    daemon.kill9()
    daemon.restart()
    for name in ("go", "well"):
        (daemon.work / name).touch()
    run(daemon, "j")
    assert wait_for_lines(daemon, "told", 2) == ["j ok failing", "j failing ok"]


def test_a_job_that_cannot_load_or_start_alerts_through_the_defaults(daemon):
    daemon.write_job("typo", "shedule = daily\ncommand = true\n")
    add(daemon, "ghost", user="no-such-user", directory="/no/such/folder")
    daemon.start(config=defaults(on_alert=note_in(daemon)))
    wait_for_lines(daemon, "told")
    run(daemon, "ghost")
    wait_for_lines(daemon, "told", 2)
    add(daemon, "typo")
    expected = ["typo ok broken", "ghost ok failing", "typo broken ok"]
    assert wait_for_lines(daemon, "told", 3) == expected


def test_a_channel_that_is_added_hears_what_is_wrong_already(daemon):
    add(daemon, "j", "false")
    daemon.start()
    run(daemon, "j")
    daemon.config.write_text(defaults(on_alert=note_in(daemon)))
    daemon.call("reload")
    assert wait_for_lines(daemon, "told") == ["j ok failing"]


def test_an_alert_is_tried_again_across_a_restart_as_late_as_asked(daemon, receiver):
    receiver.answers = [(500, {}), (429, {"Retry-After": "7200"})]
    add(daemon, "j", "false", alert_url=receiver.url)
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    run(daemon, "j")
    waiting = undelivered(daemon, "j")
    assert (waiting["to"], waiting["error"]) == (receiver.host, "HTTP 500")
    assert (instant(waiting["next_try"]) - instant(waiting["tried"])).total_seconds() == 5
    for command in (["status", "j"], ["health"]):
        assert re.search(r"(?is)undelivered.*HTTP\s+500", daemon.cli(*command).stdout)

    mishaps.step_clock(6)
    waiting = undelivered(daemon, "j", attempts=2)
    daemon.kill9()
    mishaps.step_clock(HOUR)
    daemon.restart()
    wait_until_asleep(daemon.pid)
    assert undelivered(daemon, "j") == waiting and len(receiver.requests) == 2
    mishaps.step_clock(HOUR)
    assert receiver.told(3) == [("j", "ok", "failing")] * 3
    wait_for(lambda: not daemon.call("status", job="j")["undelivered_to"])
    assert SECRET not in daemon.log_text()


def test_an_alert_is_given_up_after_a_day(daemon):
    add(daemon, "j", "false", on_alert=f"echo no https://h/{SECRET}; exit 7", alert_repeat="none")
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    run(daemon, "j")
    assert undelivered(daemon, "j")["error"] == "exit code 7: no https://h/..."
    mishaps.step_clock(25 * HOUR)
    wait_for_log(daemon, "dropped after a day", job="j")
    wait_for(lambda: not daemon.call("status", job="j")["undelivered_to"])


def test_what_waits_follows_a_corrected_address(daemon, receiver):
    receiver.answers = [(404, {"Retry-After": "3600"})]
    add(daemon, "j", "false", alert_url=receiver.url + "-typo")
    daemon.start()
    run(daemon, "j")
    undelivered(daemon, "j")
    add(daemon, "j", "false", alert_url=receiver.url)
    assert [r.path for r in receiver.wait(2)] == [f"/{SECRET}-typo", f"/{SECRET}"]


def test_a_flood_is_gathered_into_one(daemon, receiver):
    names = [f"j{number}" for number in range(1000)]
    daemon.write_job("many", "".join(f"[{name}]\ncommand = true\n" for name in names))
    mishaps = Mishaps(daemon)
    daemon.start(config=defaults(alert_url=receiver.url), env=mishaps.env)
    wait_for(lambda: len(daemon.records(event="alert")) >= 10)
    wait_until_asleep(daemon.pid)
    daemon.call("status")
    mishaps.step_clock(11)
    *singles, gathered = [request.json for request in receiver.wait(11)]
    assert len(singles) == 10 and gathered["count"] == 990
    assert sorted(each["job"] for each in singles + gathered["jobs"]) == sorted(names)
    assert gathered["text"].startswith(f"990 jobs on {os.uname().nodename}: 990 broken\n")


@pytest.mark.parametrize(
    "command, keys, signal",
    [
        ("true", {}, "0"),
        ("exit 3", {"retries": 2, "retry_delay": "1ms"}, "3"),
        ("false", {"condition": "false"}, "0"),
        ("trap 'exit 0' TERM; kill -TERM $PPID; sleep 60 & wait", {}, "fail"),
    ],
)
def test_a_run_is_pinged_at_its_start_and_its_end(daemon, receiver, command, keys, signal):
    add(daemon, "j", command, OPEN_WINDOW, ping_url=receiver.url, **keys)
    daemon.start()
    start, end = (request.path.split("?rid=") for request in receiver.wait(2))
    assert (start[0], end[0]) == (f"/{SECRET}/start", f"/{SECRET}/{signal}")
    assert start[1] == end[1] == str(uuid.UUID(start[1]))


def test_a_server_that_hangs_holds_up_no_run_and_output_is_sent_when_asked(daemon, receiver):
    receiver.may_answer.clear()
    add(daemon, "j", "seq 100", ping_url=receiver.url, alert_output="yes")
    daemon.start()
    assert [run(daemon, "j")["result"] for _ in range(2)] == ["ok", "ok"]
    receiver.may_answer.set()
    requests = receiver.wait(4)
    assert [r.body.split() for r in requests] == [[], [b"%d" % n for n in range(81, 101)]] * 2
    assert requests[0].path != requests[2].path


def test_alert_test_says_what_each_channel_answered(daemon, receiver):
    add(daemon, "good", alert_url=receiver.url, ping_url=receiver.url, on_alert="echo paged")
    add(daemon, "bad", alert_url=receiver.url, alert_to="ann", on_alert="true")
    add(daemon, "mute")
    daemon.start(config="[daemon]\nsendmail = /no/such/sendmail\n")
    shown = daemon.cli.ok("alert-test", "good")
    assert shown.count("HTTP 200") == 2 and "paged" in shown and SECRET not in shown
    assert receiver.requests[0].json["test"] and receiver.requests[1].path == f"/{SECRET}/log"

    receiver.answers = [(302, {"Location": receiver.url})]
    done = daemon.cli("alert-test", "--json", "bad")
    worked = {each["channel"]: each["ok"] for each in json.loads(done.stdout)["channels"]}
    assert worked == {"on-alert": True, "alert-to": False, "alert-url": False}
    assert done.returncode == 1 and daemon.call("status", job="bad")["undelivered_to"] == []
    done = daemon.cli("alert-test", "mute")
    assert done.returncode == 1 and "no alert channel" in done.stderr


def test_a_proxy_is_honoured(daemon, receiver):
    with closing(Receiver()) as proxy:
        add(daemon, "j", alert_url=receiver.url)
        add(daemon, "direct", alert_url=receiver.url + "2", env="no_proxy=127.0.0.1")
        daemon.start(env={"http_proxy": f"http://{proxy.host}"})
        daemon.cli.ok("alert-test", "j")
        daemon.cli.ok("alert-test", "direct")
        assert [request.path for request in proxy.requests] == [receiver.url]
        assert [request.path for request in receiver.requests] == [f"/{SECRET}2"]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.usefixtures("receiver")
def test_tls_is_verified(daemon, tmp_path):
    tls, certificate = make_tls(tmp_path)
    with closing(Receiver(tls)) as server:
        trust = f"SSL_CERT_FILE={certificate}"
        add(daemon, "unknown", alert_url=server.url)
        add(daemon, "misnamed", alert_url=server.url.replace("127.0.0.1", "localhost"), env=trust)
        add(daemon, "trusted", alert_url=server.url, env=trust)
        daemon.start()
        for name in ("unknown", "misnamed"):
            (tried,) = daemon.call("alert-test", job=name)["channels"]
            assert not tried["ok"] and "certificate" in tried["answer"]
        assert daemon.call("alert-test", job="trusted")["ok"] and len(server.requests) == 1


@pytest.mark.needs_root
def test_a_channel_has_the_rights_of_whoever_wrote_it(daemon, receiver):
    who = note_in(daemon, "$POLYCRON_JOB", "$(id -u) $OWN")
    add(daemon, "inherits", user="daemon", env="OWN=job")
    add(daemon, "own", user="daemon", env="OWN=job", on_alert=who)
    add(daemon, "ghost", user="no-such-user", env="OWN=job", on_alert=who)
    add(daemon, "http", "false", alert_url=receiver.url, on_alert="")
    daemon.start(config=defaults(on_alert=who, env="OWN=defaults"))
    for name, expected in (("inherits", "0 defaults"), ("own", "1 job"), ("ghost", f"{NOBODY} ")):
        daemon.cli.ok("alert-test", name)
        assert lines(daemon, name) == [expected]

    receiver.may_answer.clear()
    run(daemon, "http")
    local = f":{receiver.wait(1)[0].client_port:04X}"
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    assert [row[7] for row in sockets if row[1].endswith(local) and row[3] == "01"] == [str(NOBODY)]


@pytest.mark.needs_root
def test_another_user_sees_no_secret_and_sends_no_test(daemon, receiver):
    receiver.status = 404
    add(daemon, "j", "false", user="nobody")
    keys = defaults(alert_url=receiver.url, ping_url=receiver.url, on_alert=f"{SECRET}-command")
    daemon.start(config=keys)
    run(daemon, "j")
    wait_for(lambda: len(daemon.call("status", job="j")["undelivered_to"]) == 3)
    for command in (["status", "j"], ["status", "--json", "j"], ["health", "--json"]):
        shown = daemon.cli(*command, uid=NOBODY).stdout
        assert receiver.host in shown and SECRET not in shown
    assert daemon.cli("alert-test", "j", uid=NOBODY).returncode == 1
    assert not any(b"test" in request.body for request in receiver.requests)


def test_a_bad_url_breaks_the_job_and_stays_secret(daemon):
    daemon.write_job("a", job_text(alert_url=f"example.org/{SECRET}"))
    daemon.write_job("b", job_text() + f"ping-url https://example.org/{SECRET}?a=b\n")
    daemon.start()
    assert "https://" in daemon.call("status", job="a")["error"]
    assert daemon.call("status", job="b")["error"]
    assert SECRET not in daemon.log_text() + daemon.cli.ok("list", "--json")


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")
def test_the_prometheus_rules(daemon):
    folder = ROOT / "contrib/prometheus"
    subprocess.run(["promtool", "test", "rules", folder / "polycron.rules.test.yml"], check=True)
    add(daemon, "j", "false")
    daemon.start()
    run(daemon, "j")
    metrics = daemon.cli.ok("metrics")
    assert 'polycron_job_health{job_name="j",health="failing"} 1\n' in metrics
    for name in re.findall(r"expr: (polycron_\w+)", (folder / "polycron.rules.yml").read_text()):
        assert f"# TYPE {name} " in metrics
