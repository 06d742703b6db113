"""Alerts and pings in each service's format, their secrets, and servers that refuse or hang."""

import json
import os
import re
import shlex
import shutil
from contextlib import ExitStack, closing

import pytest
from crontabs import ANN, NEVER, install, named, start_with_spool
from harness import NOBODY, ROOT, wait_for, write_atomically
from jobs import add, job_text, query, run, wait_for_log
from mishaps import Mishaps, wait_until_asleep
from receiver import SECRET, Receiver
from services import CHATS, SERVICES, Healthchecks, Kuma, PagerDuty, Picky, Slack, Telegram

pytestmark = pytest.mark.usefixtures("receiver")
HOST = os.uname().nodename
HOSTILE = "@all <!here> <users:all> <at>x ``` *b* [a](b) {{DATE(1)}} &lt; it's \U0001F600"
DAY = 86400


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda kind, *args: stack.enter_context(closing(kind(*args)))


@pytest.fixture
def servers(serve):
    return {name: serve(kind) for name, kind in SERVICES.items()}


def urls(servers):
    return [f"{name} {server.url}" for name, server in servers.items()]


def shown(server, count):
    wait_for(lambda: len(server.shown) >= count, what=f"{count} message(s) at {type(server)}")
    return server.shown


def undelivered(daemon, job):
    return wait_for(lambda: daemon.call("status", job=job)["undelivered_to"])


def answers(daemon, job):
    return [(c["ok"], c["answer"]) for c in daemon.call("alert-test", job=job)["channels"]]


def break_many(daemon, config, names, total):
    """Starts the daemon with jobs that are all broken, and lets it gather their alerts."""
    daemon.write_job("many", "".join(f"[{name}]\ncommand = true\n" for name in names))
    mishaps = Mishaps(daemon)
    daemon.start(config=config, env=mishaps.env)
    wait_for(lambda: len(daemon.records(event="alert")) >= total)
    wait_until_asleep(daemon.pid)
    daemon.call("status")
    mishaps.step_clock(11)
    return mishaps


def test_each_service_shows_enough_to_act_on(daemon, servers):
    add(daemon, "j", "echo no space; test -e well", alert_url=urls(servers), alert_output="yes")
    daemon.start(config="[defaults]\nalert-url = http://127.0.0.1:1/replaced\n")
    (daemon.work / "well").touch()
    run(daemon, "j")
    (daemon.work / "well").unlink()
    run(daemon, "j")
    time = r"\w+ [-\d]+ [:\d]+ UTC"
    for server in servers.values():
        assert re.search(
            rf"j on {HOST} is failing: run 2 .*exit code 1\n+Health: failing, since {time}\n"
            rf"Before: ok\nLast success: {time}\nDetails: polycron status j\n+.*\nno space\n",
            shown(server, 1)[0],
        )
    assert servers["pagerduty"].incidents == {f"polycron/{HOST}/j"}
    (daemon.work / "well").touch()
    run(daemon, "j")
    for name in CHATS:
        assert "is ok again" in shown(servers[name], 2)[1]
    wait_for(lambda: not servers["pagerduty"].incidents)
    assert not daemon.call("status", job="j")["undelivered_to"]


@pytest.mark.parametrize("filler", ["", "&", '"', "`", "@", "\U0001F600"])
def test_a_name_and_output_stay_text_and_within_the_limits(daemon, servers, filler):
    name = HOSTILE.replace("[a]", "") + filler * (52 // max(len(filler.encode()), 1))
    (daemon.work / "out").write_text(f"{filler * 100}\n" * 30 + f"{HOSTILE} </pre>\n")
    add(daemon, name, "cat out; false", alert_url=urls(servers), alert_output="yes")
    daemon.start()
    run(daemon, name)
    for server in servers.values():
        text = shown(server, 1)[0]
        assert len(server.requests) == 1 and "@all <!here>" in text
        if not filler:
            assert text.endswith(f"{HOSTILE} </pre>\n")
            assert shlex.split(re.search("Details: (.*)", text)[1]) == ["polycron", "status", name]


def test_a_flood_fits_each_chat(daemon, serve):
    chats = {name: serve(kind) for name, kind in CHATS.items()}
    config = "[defaults]\n" + "".join(f"alert-url = {url}\n" for url in urls(chats))
    break_many(daemon, config, [f"{'<&' * 60}{n}" for n in range(1000)], 10 * len(chats))
    for server in chats.values():
        text = shown(server, 11)[10]
        assert f"990 jobs on {HOST}: 990 broken" in text and "Details: polycron health" in text
        assert text.count("\n<&") + int(re.search(r"and (\d+) more", text)[1]) == 990
        assert len(server.requests) == 11


def test_pagerduty_has_an_incident_for_each_job_even_in_a_flood(daemon, serve):
    pager = serve(PagerDuty)
    names = [f"{'j' * 120}{number}" for number in range(30)]
    daemon.write_job("many", "".join(f"[{name}]\ncommand = true\n" for name in names))
    daemon.start(config=f"[defaults]\nalert-url = pagerduty {pager.url}\n")
    wait_for(lambda: len(pager.incidents) == 30)
    assert answers(daemon, names[0]) == [(True, "HTTP 202")]
    assert len(pager.incidents) == 30 and "has a test alert" in pager.shown[-1]
    daemon.write_job("many", f"[{names[0]}]\n{job_text()}[{names[1]}]\ncommand = true\n")
    wait_for(lambda: len(pager.incidents) == 1)


def test_a_message_that_is_too_large_goes_out_in_a_short_form(daemon, serve):
    server = serve(Picky, 413, lambda body: len(body) > 100_000)
    names = [f"j{number}" for number in range(1000)]
    mishaps = break_many(daemon, f"[defaults]\nalert-url = {server.url}\n", names, 10)
    assert shown(server, 11)[10].startswith(f"990 jobs on {HOST}: 990 broken\n")
    assert server.requests[-1].json["short"] and server.requests[-1].json["count"] == 990
    (record,) = wait_for_log(daemon, "in a short form")
    assert record["level"] == "warning" and "HTTP 413" in record["message"]
    add(daemon, "later", schedule="never ever")
    wait_for(lambda: query(daemon, "SELECT job FROM letters") == [("later",)])
    mishaps.step_clock(61)
    assert shown(server, 12)[11].startswith("later on ") and len(server.requests) == 13


def test_a_firewall_that_dislikes_the_output_lets_the_short_form_pass(daemon, serve):
    server = serve(Picky, 403, lambda body: b"DROP TABLE" in body)
    add(daemon, "j", "echo DROP TABLE; false", alert_url=server.url, alert_output="yes")
    daemon.start()
    run(daemon, "j")
    assert "Details: polycron status j" in shown(server, 1)[0]


def test_a_refused_alert_is_shown_and_holds_up_no_other(daemon, serve, receiver):
    server = serve(Picky, 400, lambda body: b"odd" in body)
    for name in ("odd", "odder", "plain"):
        add(daemon, name, "false", alert_repeat="none")
    mishaps = Mishaps(daemon)
    daemon.start(config=f"[defaults]\nalert-url = {server.url}\n", env=mishaps.env)
    for name in ("odd", "odder", "plain"):
        run(daemon, name)
    assert shown(server, 1)[0].startswith("plain on ")
    (refused,) = undelivered(daemon, "odd")
    assert refused["next_try"] is None
    assert refused["error"].endswith("will not be retried: HTTP 400")
    assert wait_for_log(daemon, "refused", job="odd")[0]["level"] == "error"

    wait_until_asleep(daemon.pid)
    daemon.kill9()
    mishaps.step_clock(DAY // 2)
    assert undelivered(daemon.restart(), "odd") == [refused]
    assert "polycron_alerts_undelivered 2\n" in daemon.cli.ok("metrics")
    add(daemon, "odder", "false", alert_repeat="none", alert_url=receiver.url)
    assert receiver.told(1) == [("odder", "ok", "failing")]
    mishaps.step_clock(DAY)
    wait_for(lambda: not query(daemon, "SELECT * FROM letters"))
    assert len(server.requests) == 5


def test_a_newer_alert_replaces_a_refused_one(daemon, serve):
    server = serve(Picky, 422, lambda body: b"is failing" in body)
    add(daemon, "j", "test -e well", alert_url=server.url)
    daemon.start()
    run(daemon, "j")
    undelivered(daemon, "j")
    (daemon.work / "well").touch()
    run(daemon, "j")
    assert "is ok again" in shown(server, 1)[0]
    assert not daemon.call("status", job="j")["undelivered_to"]


def test_correcting_one_address_repeats_nothing_at_another(daemon, serve, receiver):
    good = serve(Slack)
    receiver.answers = [(401, {"Retry-After": "3600"})]
    add(daemon, "j", "test -e well", alert_url=[f"slack {good.url}", receiver.url + "-typo"])
    daemon.start()
    run(daemon, "j")
    undelivered(daemon, "j")
    shown(good, 1)
    daemon.stop()
    keys = {"alert_url": [f"slack {good.url}", receiver.url], "alert_header": "X-Token: new"}
    add(daemon, "j", "test -e well", **keys)
    daemon.restart()
    assert receiver.wait(2)[1].headers["X-Token"] == "new"
    (daemon.work / "well").touch()
    run(daemon, "j")
    assert "is ok again" in shown(good, 2)[1]


def use_urls(daemon, *urls):
    daemon.config.write_text("[defaults]\n" + "".join(f"alert-url = {url}\n" for url in urls))
    daemon.call("reload")


def wait_until_all_is_sent(daemon):
    wait_for(lambda: not query(daemon, "SELECT * FROM letters"))


@pytest.mark.parametrize("hangs", [False, True])
def test_a_new_address_gets_no_trouble_after_the_recovery(daemon, serve, receiver, hangs):
    pager = serve(PagerDuty)
    receiver.status = 404
    add(daemon, "j", "test -e well")
    daemon.start(config=f"[defaults]\nalert-url = {receiver.url}\n")
    run(daemon, "j")
    undelivered(daemon, "j")
    if hangs:
        receiver.may_answer.clear()
    use_urls(daemon, receiver.url, f"pagerduty {pager.url}")
    receiver.wait(2)
    (daemon.work / "well").touch()
    run(daemon, "j")
    pager.wait(1)
    use_urls(daemon, f"pagerduty {pager.url}")
    receiver.may_answer.set()
    wait_until_all_is_sent(daemon)
    assert [request.json["event_action"] for request in pager.requests] == ["resolve"]


@pytest.mark.parametrize("status", [400, 500])
@pytest.mark.parametrize("recovers_first", [True, False])
def test_a_slow_attempt_at_the_old_address_does_not_follow_the_recovery(
    daemon, serve, receiver, status, recovers_first
):
    old = serve(Receiver)
    old.status = status
    old.may_answer.clear()
    add(daemon, "j", "test -e well")
    daemon.start(config=f"[defaults]\nalert-url = {old.url}\n")
    run(daemon, "j")
    old.wait(1)
    (daemon.work / "well").touch()
    steps = [lambda: use_urls(daemon, receiver.url), lambda: run(daemon, "j")]
    for step in reversed(steps) if recovers_first else steps:
        step()
    wait_for_log(daemon, "was sent")
    old.may_answer.set()
    wait_for_log(daemon, f"HTTP {status}")
    wait_for(lambda: daemon.call("status")["undelivered"] == 0)
    wait_until_all_is_sent(daemon)
    assert receiver.told(1) == [("j", "failing", "ok")]


@pytest.mark.parametrize("command", [["reload"], ["alert-test", "one"]])
def test_refused_alerts_are_sent_once_after_a_fix(daemon, serve, command):
    chat = serve(Telegram)
    path = write_atomically(daemon.root / "url", f"{chat.url}x", 0o600)
    for name in ("one", "two"):
        add(daemon, name, "false")
    daemon.start(config=f"[defaults]\nalert-url = telegram file:{path}\n")
    for name in ("one", "two"):
        run(daemon, name)
        assert "chat not found" in undelivered(daemon, name)[0]["error"]
    write_atomically(path, chat.url, 0o600)
    for _ in range(2):
        daemon.cli.ok(*command)
        wait_until_all_is_sent(daemon)
    assert sorted(text.split()[0] for text in chat.shown if "is failing" in text) == ["one", "two"]


def test_health_fails_until_a_refused_recovery_is_delivered(daemon, serve):
    server = serve(Picky, 400, lambda body: b"is ok again" in body)
    add(daemon, "j", "test -e well", alert_url=server.url)
    daemon.start()
    run(daemon, "j")
    (daemon.work / "well").touch()
    run(daemon, "j")
    (refused,) = undelivered(daemon, "j")
    assert daemon.cli("health").returncode == daemon.cli("health", "j").returncode == 1
    assert daemon.call("overview", n=1)["troubles"] == 1
    daemon.call("reload")
    wait_for(lambda: undelivered(daemon, "j")[0]["tried"] != refused["tried"])
    assert len(server.requests) == 5
    server.dislikes = lambda body: False
    daemon.call("reload")
    assert "is ok again" in shown(server, 2)[1]
    wait_until_all_is_sent(daemon)
    assert daemon.cli("health").returncode == 0


def test_an_alert_about_the_daemon_follows_a_corrected_address(daemon, serve, receiver):
    old = serve(Picky, 400, lambda body: True)
    daemon.start(config=f"[defaults]\nalert-url = {old.url}\n").stop()
    (daemon.state / "polycron.db").write_text("not a database" * 1000)
    daemon.restart()
    wait_for_log(daemon, "refused")
    use_urls(daemon, receiver.url)
    wait_until_all_is_sent(daemon)
    assert receiver.told(1) == [("[daemon]", "ok", "failing")] and len(old.requests) == 2


def test_health_passes_while_an_alert_is_being_retried(daemon, receiver):
    receiver.status = 503
    add(daemon, "j", ping_url=receiver.url)
    daemon.start()
    run(daemon, "j")
    undelivered(daemon, "j")
    assert "undelivered alert" in daemon.cli.ok("health")


def test_a_header_goes_only_to_the_urls_that_it_was_written_for(daemon, receiver):
    login = receiver.url.replace("//", "//bob:pw@")
    token = "Authorization: Bearer own"
    add(daemon, "inherits")
    add(daemon, "url", alert_url=receiver.url)
    add(daemon, "both", alert_url=receiver.url, alert_header=token)
    add(daemon, "header", alert_header=token)
    add(daemon, "login", alert_url=login, alert_header=token)
    daemon.write_job("file", f"alert-url = {receiver.url}\n[file]\n{job_text()}")
    header = "alert-header = Authorization: Bearer default"
    daemon.start(config=f"[defaults]\nalert-url = {receiver.url}\n{header}\n")
    expected = {
        "inherits": "Bearer default",
        "url": None,
        "both": "Bearer own",
        "header": "Bearer own",
        "login": "Basic Ym9iOnB3",
        "file": None,
    }
    for name, value in expected.items():
        assert answers(daemon, name) == [(True, "HTTP 200")]
        assert receiver.requests[-1].headers.get("Authorization") == value, name


def test_a_web_page_is_no_success(daemon, receiver):
    add(daemon, "j", alert_url=f"slack {receiver.url}")
    daemon.start()
    for kind, body, is_page in [
        ("text/plain", "\ufeff<!DOCTYPE html><p>Log in", True),
        ("text/plain", "<!-- x -->\n<!DOCTYPE html><p>Log in", True),
        ("text/html", "<head><title>Log in", True),
        ("text/html", "Notice: x\n<html>Log in", True),
        ("text/html", "ok", False),
        ("text/html", '{"text": "<html>"}', False),
        ("text/xml", "<ok/>", False),
    ]:
        receiver.answer = lambda request: (200, {"Content-Type": kind}, body)
        assert answers(daemon, "j")[0][0] != is_page, body


def test_status_hides_secrets_and_a_test_names_each_format(daemon, receiver):
    keys = {
        "alert_url": [f"slack {receiver.url}", f"ntfy {receiver.url}", receiver.url],
        "alert_header": [f"X-Token: {SECRET}", "X-Key: env:KEY"],
    }
    add(daemon, "j", ping_url=receiver.url, **keys)
    daemon.start(env={"KEY": "k"})
    text = daemon.cli.ok("status", "j")
    assert SECRET not in text and f"alert-url = slack http://{receiver.host}/..." in text
    assert "X-Token: (hidden)" in text and "X-Key: env:KEY" in text
    assert daemon.call("status", job="j")["settings"]["ping-url"] == receiver.url
    names = [each["to"] for each in daemon.call("alert-test", job="j")["channels"]]
    assert names == [format + receiver.host for format in ("slack ", "ntfy ", "", "")]


def test_a_service_gives_its_reason_and_its_wait_but_no_secret(daemon, serve, receiver):
    class Flooded(Telegram):
        def take(self, request):
            return 429, {"description": f"bot {SECRET} is slow", "parameters": {"retry_after": 700}}

    add(daemon, "lost", alert_url=f"telegram {serve(Telegram).url}x")
    add(daemon, "echo", alert_url=f"slack {receiver.url}")
    add(daemon, "slow", "false", alert_url=f"telegram {serve(Flooded).url}")
    receiver.status = 404
    daemon.start()
    assert answers(daemon, "lost") == [(False, "HTTP 400: Bad Request: chat not found")]
    assert answers(daemon, "echo") == [(False, "HTTP 404")]
    run(daemon, "slow")
    assert undelivered(daemon, "slow")[0]["error"] == "HTTP 429: bot ... is slow"
    wait_for_log(daemon, "the next try is in 11min 41s")


@pytest.mark.parametrize("hanging, by_variable", [(1, False), (1, True), (4, False)])
def test_servers_that_hang_leave_room_for_another(daemon, serve, receiver, hanging, by_variable):
    slow = [serve(Receiver) for _ in range(hanging)]
    env = {f"URL{n}": f"{slow[n % hanging].url}/{n}" for n in range(50)}
    for server in slow:
        server.may_answer.clear()
    for name, url in env.items():
        add(daemon, name, "false", alert_url=f"env:{name}" if by_variable else url)
    add(daemon, "j", "false", alert_url=receiver.url)
    daemon.start(env=env)
    for name in (*env, "j"):
        run(daemon, name)
    receiver.wait(1)
    assert all(len(server.requests) < 50 / hanging for server in slow)
    for server in slow:
        server.may_answer.set()
    wait_for(lambda: len({r.path for server in slow for r in server.requests}) == 50)
    assert "no answer" not in daemon.log_text()


@pytest.mark.parametrize("format", ["", "healthchecks "])
def test_a_ping_and_its_test_reach_a_check_that_takes_only_post(daemon, serve, format):
    monitor = serve(Healthchecks)
    add(daemon, "j", "exit 3", ping_url=format + monitor.url)
    add(daemon, "typo", ping_url=f"{format}{monitor.url}x")
    daemon.start()
    assert answers(daemon, "j") == [(True, "HTTP 200")]
    run(daemon, "j")
    assert shown(monitor, 3) == ["log", "start", "3"]
    assert answers(daemon, "typo") == [(False, "HTTP 200, but the monitor has no such check")]


def test_a_ping_with_no_format_reaches_a_monitor_that_takes_only_get(daemon, receiver):
    receiver.answers = [(405, {}), (200, {})] * 3
    add(daemon, "j", ping_url=receiver.url)
    daemon.start()
    assert answers(daemon, "j") == [(True, "HTTP 200")]
    run(daemon, "j")
    assert [request.method for request in receiver.wait(6)] == ["POST", "GET"] * 3


def test_kuma_hears_of_each_end_and_its_index_page_is_no_success(daemon, serve):
    kuma = serve(Kuma)
    add(daemon, "j", "test -e well", ping_url=f"kuma {kuma.url}")
    add(daemon, "bare", ping_url=kuma.url)
    add(daemon, "typo", ping_url=f"kuma {kuma.url.replace(SECRET, 'other')}")
    daemon.start()
    run(daemon, "j")
    assert re.fullmatch(r"down: failed after \w+: exit code 1", shown(kuma, 1)[0])
    assert answers(daemon, "j")[0][0] and kuma.shown[1].startswith("down: ")
    (daemon.work / "well").touch()
    run(daemon, "j")
    assert shown(kuma, 3)[2].startswith("up: ok after")
    assert answers(daemon, "typo") == [(False, "HTTP 404: Monitor not found or not active.")]
    run(daemon, "bare")
    assert "write kuma before the URL" in undelivered(daemon, "bare")[0]["error"]
    assert not answers(daemon, "bare")[0][0] and len(kuma.shown) == 3


def test_check_suggests_a_format_and_finds_what_cannot_work(polycron):
    jobs = polycron.scratch.folder("jobs.d")
    token = f"alert-header = authorization: Bearer {SECRET}\n"
    open_file = write_atomically(polycron.scratch.path / "token", SECRET, 0o666)
    cases = {
        f"alert-url = https://hooks.slack.com/services/{SECRET}": "alert-url = slack URL",
        f"alert-url = https://Discord.com/api/webhooks/1/{SECRET}": "= discord URL",
        f"alert-url = https://a.westus.logic.azure.com:443/workflows/{SECRET}": "= teams URL",
        f"alert-url = https://chat.googleapis.com/v1/{SECRET}": "= google-chat URL",
        f"alert-url = https://api.telegram.org/bot{SECRET}/sendMessage": "= telegram URL",
        f"alert-url = https://ntfy.sh/{SECRET}": "= ntfy URL",
        "alert-url = https://events.eu.pagerduty.com/v2/enqueue": "= pagerduty URL",
        f"ping-url = http://nas:3001/api/push/{SECRET}": "ping-url = kuma URL",
        f"alert-url = https://example.org\u201d/{SECRET}": "[url-host]",
        "alert-header = X-Token: file:/no/such/file": "does not exist",
        f"alert-header Authorization Bearer {SECRET}==": "unknown key",
        f"alert-url = https://a.org/{SECRET},https://b.org/": "[two-urls]",
        f"alert-url = https://ann@a.org:{SECRET}@a.org/": "write @ as %40",
        "alert-url = https://a.org/bot$TOKEN/send": "[literal-secret]",
        "alert-url = https://a.org/?key=env:KEY": "[literal-secret]",
        "alert-header = Authorization: Bearer $token": "[literal-secret]",
        "alert-header = X-Token: ${TOKEN}": "[literal-secret]",
        "alert-header = Authorization: Token token=env:U": "[literal-secret]",
        f"{token}alert-url = https://a.org/\nalert-url = https://b.org/": "both a.org and b.org",
        f"{token}alert-url = https://a.org/\nalert-url = slack env:CHAT": "[shared-token]",
        f"alert-header = X-Token: file:{open_file}": "writable by everyone",
        f"alert-url = file:{jobs}": "not a regular file",
        f"{token}alert-url = https://a.org/1\nalert-url = https://A.org/2": None,
        f"{token}alert-url = https://a.org/\nalert-url = https://u:p@b.org/": None,
        "alert-url = https://a.org/?$filter=a,b": None,
        "alert-header = X-Env: env:KEY": None,
        "alert-header = X-Token: a$Bc": None,
        f"alert-url = https://notdiscord.com/{SECRET}": None,
        f"alert-url = discord https://discord.com/api/webhooks/1/{SECRET}": None,
        f"alert-url = https://b\u00fccher.example/{SECRET}": None,
    }
    for line, words in cases.items():
        (jobs / "j.ini").write_text(f"{job_text()}{line}\n")
        problems = json.loads(polycron("check", "--json", jobs).stdout)["problems"]
        texts = [problem["text"] for problem in problems]
        assert len(texts) == bool(words), line
        assert all(words in text and SECRET not in text for text in texts)


def test_an_international_host_name_is_encoded(daemon, receiver):
    add(daemon, "j", alert_url="http://b\u00fccher.example/hook")
    daemon.start(env={"http_proxy": f"http://{receiver.host}", "LANG": "C"})
    assert answers(daemon, "j") == [(True, "HTTP 200")]
    assert receiver.requests[0].headers["Host"] == "xn--bcher-kva.example"


def test_secrets_come_from_files_and_variables_and_are_never_stored(daemon, serve, receiver):
    chat = serve(Slack)
    token = daemon.root / "token"
    keys = {
        "alert_url": ["slack env:CHAT", f"file:{daemon.root}/url"],
        "alert_header": [f"Authorization: Bearer file:{token}", "X-Key: env:KEY", "X-Plain: a b"],
        "ping_url": "env:PING",
    }
    write_atomically(daemon.root / "url", f"\ufeff{receiver.url}\r\n", 0o600)
    add(daemon, "j", "false", **keys)
    mishaps = Mishaps(daemon)
    env = {"CHAT": chat.url, "KEY": f"{SECRET}\n", "PING": f"{receiver.url}/ping"}
    daemon.start(env={**mishaps.env, **env})
    run(daemon, "j")
    wait_for(lambda: len(undelivered(daemon, "j")) == 2)
    assert {each["to"] for each in undelivered(daemon, "j")} == set(keys["alert_url"])
    assert undelivered(daemon, "j")[0]["error"].startswith(f"file:{token}: cannot open it")
    assert all("X-Key" not in ping.headers for ping in receiver.wait(2))

    write_atomically(token, f"{SECRET}2\n", 0o600)
    mishaps.step_clock(60)
    for request in (chat.wait(1)[0], receiver.wait(3)[2]):
        sent = [request.headers[name] for name in ("Authorization", "X-Key", "X-Plain")]
        assert sent == [f"Bearer {SECRET}2", SECRET, "a b"]
    stored = b"".join(path.read_bytes() for path in daemon.state.glob("polycron.db*"))
    assert SECRET.encode() not in stored and SECRET not in daemon.log_text()


def test_a_secret_that_cannot_be_used_gives_its_cause(daemon, receiver):
    cases = {
        "empty": ("\n", 0o600, "it is empty"),
        "lines": (f"{SECRET}\nX-Other: 1\n", 0o600, "only one line"),
        "open": (SECRET, 0o666, "writable"),
    }
    for name, (text, mode, _) in cases.items():
        path = write_atomically(daemon.root / name, text, mode)
        add(daemon, name, alert_url=receiver.url, alert_header=f"X-Token: file:{path}")
    add(daemon, "unset")
    add(daemon, "odd", alert_url="env:ODD")
    daemon.start(config="[defaults]\nalert-url = env:UNSET\n", env={"ODD": SECRET})
    wait_for_log(daemon, "the config uses env:UNSET, but that variable is not set")
    for name, (*_, words) in {**cases, "unset": ["not set"], "odd": ["must start with"]}.items():
        ((worked, answer),) = answers(daemon, name)
        assert not worked and words in answer and SECRET not in answer
    assert not receiver.requests


@pytest.mark.needs_root
def test_a_user_gets_no_secret_of_the_administrators(daemon, serve, receiver):
    admin = serve(Receiver)
    private = write_atomically(daemon.root / "private", SECRET, 0o600)
    own = write_atomically(daemon.root / "own", receiver.url, 0o600)
    os.chown(own, ANN, ANN)
    add(daemon, "seen", user="nobody")
    defaults = f"alert-url = {admin.url}\nalert-header = X-Admin: {SECRET}"
    start_with_spool(daemon, defaults=defaults, others={"nobody": NOBODY})
    assert SECRET not in daemon.cli.ok("status", "--json", "seen", uid=NOBODY)
    for key in ("alert-url = slack\t", "ping-url = ", "alert-header = A: Bearer "):
        text = f"# polycron: {key}env:DAEMON_SECRET\n{NEVER} true\n"
        done = daemon.cli("crontab", "-", input=text, uid=ANN)
        assert done.returncode == 1 and "the daemon's environment" in done.stderr

    url = f"# polycron: alert-url = file:{own}\n"
    stolen = f"# polycron: alert-header = X-Stolen: file:{private}\n"
    install(daemon, f"{url}{NEVER} false\n{url}{stolen}{NEVER} true\n")
    done = daemon.cli("alert-test", "--json", named(daemon, "ann/true"), uid=ANN)
    assert f"file:{private}: cannot read it: Permission denied" in done.stdout
    assert not receiver.requests
    run(daemon, named(daemon, "ann/false"))
    assert admin.wait(1)[0].headers["X-Admin"] == SECRET
    assert "X-Admin" not in receiver.wait(1)[0].headers


@pytest.mark.skipif(not shutil.which("apprise"), reason="needs apprise")
def test_the_recipe_for_apprise(daemon, receiver):
    section = (ROOT / "docs/destinations.md").read_text().split("## Any other service")[1]
    recipe = re.search(r"```ini\n(.*?)```", section, re.S)[1]
    write_atomically(daemon.root / "apprise.conf", f"json://{receiver.host}/hook\n")
    add(daemon, "j", "false")
    daemon.start(config=recipe.replace("/etc/polycron", str(daemon.root)))
    run(daemon, "j")
    body = receiver.wait(1)[0].json
    assert body["title"] == "j: failing" and "Details: polycron status j" in body["message"]
    receiver.status = 500
    assert not answers(daemon, "j")[0][0]
    (daemon.root / "apprise.conf").write_text("")
    assert not answers(daemon, "j")[0][0]
