"""Mail through smtp-url, and through a sendmail that takes few flags."""

import email.policy
import json
import shutil
import socket
from contextlib import ExitStack

import pytest
from crontabs import ANN, NEVER, install, named, start_with_spool
from harness import wait_for, write_atomically
from jobs import add, run, wait_for_log
from mishaps import Mishaps
from receiver import SECRET, make_tls

smtp = pytest.importorskip("aiosmtpd.smtp", reason="needs aiosmtpd")
controller = pytest.importorskip("aiosmtpd.controller")
pytestmark = [
    pytest.mark.usefixtures("receiver"),
    pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl"),
    pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)"),
]
LOGIN = f"cron%40example.org:{SECRET}%2F"


class Server:
    """It has no mailbox for `nobody-here`, and refuses a text with SPAM in it."""

    def __init__(self):
        self.envelopes, self.logins = [], []

    def authenticate(self, server, session, envelope, mechanism, data):
        self.logins.append(data)
        good = (data.login, data.password) == (b"cron@example.org", f"{SECRET}/".encode())
        return smtp.AuthResult(success=good, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody-here"):
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if b"SPAM" in envelope.content:
            return "554 that looks like spam"
        self.envelopes.append(envelope)
        return "250 OK"

    def mails(self, count):
        wait_for(lambda: len(self.envelopes) >= count, what=f"{count} mail(s)")
        contents = [each.content.replace(b"\r\n", b"\n") for each in self.envelopes]
        return [email.message_from_bytes(each, policy=email.policy.default) for each in contents]


@pytest.fixture
def serve(tmp_path):
    """serve("starttls"), serve("tls") or serve("plain") gives a Server with `url` and `env`."""
    tls, certificate = make_tls(tmp_path)

    def start(kind, login=LOGIN):
        server = Server()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        options = {
            "starttls": {"tls_context": tls, "require_starttls": True},
            "tls": {"ssl_context": tls},
            "plain": {},
        }[kind]
        running = controller.Controller(
            server,
            "127.0.0.1",
            port,
            ready_timeout=20,
            authenticator=server.authenticate,
            auth_required=bool(login),
            auth_require_tls=kind == "starttls",
            **options,
        )
        running.start()
        stack.callback(running.stop)
        scheme = "smtps" if kind == "tls" else "smtp"
        server.url = f"{scheme}://{login}{'@' * bool(login)}127.0.0.1:{port}"
        server.env = {"SSL_CERT_FILE": certificate}
        return server

    with ExitStack() as stack:
        yield start


def answer(daemon, job="j"):
    (channel,) = daemon.call("alert-test", job=job)["channels"]
    assert SECRET not in channel["answer"]
    return channel["ok"], channel["answer"]


@pytest.mark.parametrize("kind", ["starttls", "tls"])
def test_alerts_and_the_mail_of_a_run_arrive(daemon, serve, kind):
    server = serve(kind)
    keys = {"alert_to": "ann@example.org", "mail_to": "bob@example.org"}
    add(daemon, "j", "echo .; echo .x; false", **keys)
    daemon.start(config="[daemon]\nsmtp-url = env:SMTP\n", env={**server.env, "SMTP": server.url})
    assert run(daemon, "j")["output"] == ".\n.x\n"
    mails = {mail["To"]: mail for mail in server.mails(2)}
    assert mails["ann@example.org"]["Subject"].endswith("is failing")
    for mail in mails.values():
        assert mail.get_content().endswith("\n.\n.x\n") and not mail.defects
        assert mail["From"] == "polycron <cron@example.org>" and mail["Date"] and mail["Message-ID"]
    assert {each.mail_from for each in server.envelopes} == {"cron@example.org"}
    assert daemon.cli.json("check", daemon.jobs)["problems"] == []
    assert SECRET not in daemon.log_text() and "retry_after" not in daemon.log_text()


def test_a_password_is_sent_only_to_a_verified_server(daemon, serve):
    plain, unknown = serve("plain"), serve("starttls")
    add(daemon, "j", alert_to="ann@example.org")
    daemon.start()
    for server, words in ((plain, "does not offer STARTTLS"), (unknown, "set SSL_CERT_FILE")):
        daemon.config.write_text(f"[daemon]\nsmtp-url = {server.url}\n")
        daemon.call("reload")
        worked, why = answer(daemon)
        assert not worked and words in why and not server.logins


def test_a_wrong_password_is_named(daemon, serve):
    server = serve("tls", login=LOGIN + "x")
    add(daemon, "j", alert_to="ann@example.org")
    daemon.start(config=f"[daemon]\nsmtp-url = {server.url}\n", env=server.env)
    assert answer(daemon)[1].startswith("the server refused the login: 535")


def test_waiting_mail_goes_out_when_smtp_url_is_corrected(daemon, serve):
    server = serve("tls")
    add(daemon, "j", "false", alert_to="ann@example.org")
    mishaps = Mishaps(daemon)
    wrong = server.url.replace(SECRET, "wrong")
    daemon.start(config=f"[daemon]\nsmtp-url = {wrong}\n", env={**server.env, **mishaps.env})
    run(daemon, "j")
    # Until the next retry is far enough away that only the reload can cause it.
    for wait in ("5s", "10s", "20s", "40s", "1min 20s", "2min 40s"):
        wait_for_log(daemon, f"the next try is in {wait}")
        mishaps.step_clock(200)
    wait_for_log(daemon, "the next try is in 5min 20s")
    daemon.config.write_text(f"[daemon]\nsmtp-url = {server.url}\n")
    daemon.call("reload")
    assert server.mails(1)[0]["Subject"].endswith("is failing")


def test_an_at_sign_in_the_login_is_refused_with_a_hint(polycron):
    text = f"[daemon]\nsmtp-url = smtp://cron@example.org:{SECRET}@127.0.0.1\n"
    config = write_atomically(polycron.scratch.path / "polycron.conf", text)
    done = polycron("check", "--json", "--config", config)
    (problem,) = json.loads(done.stdout)["problems"]
    assert done.returncode == 1 and "write @ as %40" in problem["text"]
    assert SECRET not in problem["text"]


def test_a_bad_recipient_is_reported_and_the_others_get_their_mail(daemon, serve):
    server = serve("plain", login="")
    add(daemon, "j", "false", mail_to="nobody-here@example.org, ann@example.org")
    daemon.start(config=f"[daemon]\nsmtp-url = {server.url}\n[defaults]\nmail-from = ops@h.org\n")
    run(daemon, "j")
    assert server.mails(1)[0]["From"] == "ops@h.org"
    assert server.envelopes[0].rcpt_tos == ["ann@example.org"]
    wait_for_log(daemon, "refused the mail to nobody-here@example.org: 550 no such mailbox")


def test_a_refused_text_goes_out_in_a_short_form(daemon, serve):
    server = serve("plain", login="")
    add(daemon, "j", "echo SPAM; false", alert_to="ann@example.org")
    daemon.start(config=f"[daemon]\nsmtp-url = {server.url}\n")
    run(daemon, "j")
    assert "This is a short form" in server.mails(1)[0].get_content()
    wait_for_log(daemon, "554 that looks like spam")


@pytest.mark.needs_root
def test_a_users_crontab_mails_through_it_but_cannot_redirect_it(daemon, serve, receiver):
    server = serve("starttls")
    secret = write_atomically(daemon.root / "smtp", server.url, 0o600)
    trust = f"env = SSL_CERT_FILE={server.env['SSL_CERT_FILE']}"
    start_with_spool(daemon, keys=f"smtp-url = file:{secret}", defaults=trust)
    output = r"printf 'a\r.\r\nb\0\377'; head -c 3000 /dev/zero | tr '\0' x; env"
    variables = f"MAILTO=ann@example.org\nall_proxy=http://{receiver.host}\n"
    install(daemon, f"{variables}{NEVER} {output}\n", uid=ANN)
    run(daemon, named(daemon, "ann/"))
    assert server.mails(1)[0]["Subject"].startswith("Cron <ann@")
    content = server.envelopes[0].content
    assert b"a\r\n.\r\nb?\xff" in content and content.count(b"x") >= 3000
    assert SECRET.encode() not in content and not receiver.requests


def test_sendmail_gets_only_flags_that_busybox_takes(daemon):
    script = "#!/bin/sh\nwhile getopts tf:o:iw:H:S:a:v flag; do [ $flag != '?' ] || exit 1; done\n"
    mailer = write_atomically(daemon.root / "mailer", script, 0o755)
    add(daemon, "j", alert_to="ann", mail_from="ops")
    add(daemon, "cron", "echo hello", mail_to="ann", mail_on="output", like_cron="yes")
    mailer.write_text(f"{script}cat >{daemon.work}/mail-$POLYCRON_JOB\n")
    daemon.start(config=f"[daemon]\nsendmail = {mailer}\n")
    assert answer(daemon) == (True, "sendmail accepted the mail")
    run(daemon, "cron")
    mail = daemon.work / "mail-cron"
    wait_for(lambda: mail.exists() and mail.read_text().endswith("\nhello\n"))
    assert mail.read_text().startswith("From: root (Cron Daemon)\nDate: ")
