"""Servers on loopback that enforce each service's documented limits, and answer as it does."""

import html
import json
import re
from urllib.parse import parse_qs, urlsplit

from receiver import SECRET, Receiver

ROUTING_KEY = "0123456789abcdef0123456789abcdef"
INDEX_PAGE = '<!DOCTYPE html>\n<html lang="en"><title>Uptime Kuma</title></html>'


class Refused(Exception):
    """With the status and the body of the answer."""


def need(condition, status, body):
    if not condition:
        raise Refused(status, body)


def utf16_length(text):
    return len(text.encode("utf-16-le")) // 2


def query_of(request):
    return parse_qs(urlsplit(request.path).query, keep_blank_values=True)


def fenced(text):
    """What a chat shows of a text that is all in one code block."""
    before, inside, after = text.split("```")
    assert len(before.strip()) <= 1 and not after
    return inside


class Service(Receiver):
    """`shown` has the text of each message that was accepted, as a reader would see it."""

    path = f"/{SECRET}"

    def __init__(self):
        self.shown = []
        super().__init__()
        self.url = f"http://{self.host}{self.path}"

    def answer(self, request):
        try:
            status, body = self.take(request)
        except Refused as refused:
            status, body = refused.args
        return status, {}, body if isinstance(body, str) else json.dumps(body)

    def show(self, text):
        self.shown.append(text.replace("\u200b", ""))


class Slack(Service):
    def take(self, request):
        text = request.json["text"]
        need(len(text) <= 4000, 400, "msg_too_long")
        assert not re.search(r"[<>]|@\w", text)
        self.show(html.unescape(fenced(text)))
        return 200, "ok"


class Discord(Service):
    def take(self, request):
        body = request.json
        need(0 < utf16_length(body["content"]) <= 2000, 400, {"message": "Invalid Form Body"})
        assert body["allowed_mentions"] == {"parse": []} and query_of(request)["wait"] == ["true"]
        self.show(fenced(body["content"]))
        return 200, {"id": "1"}


class Teams(Service):
    def take(self, request):
        need(2 * utf16_length(request.body.decode()) <= 28 * 1024, 413, "")
        (attachment,) = request.json["attachments"]
        assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
        assert request.json["type"] == "message" and attachment["content"]["type"] == "AdaptiveCard"
        runs = [run for block in attachment["content"]["body"] for run in block["inlines"]]
        assert {run["type"] for run in runs} == {"TextRun"}
        text = "".join(run["text"] + "\n" for run in runs)
        assert not re.search("<at>|{{", text)
        self.show(text)
        return 202, ""


class GoogleChat(Service):
    path = f"/v1/spaces/A/messages?key=k&token={SECRET}%3D"

    def take(self, request):
        need(len(request.body) <= 32000, 400, {"error": {"message": "Message too long"}})
        assert request.path == self.path and not re.search(r"<\w", request.json["text"])
        self.show(fenced(request.json["text"]))
        return 200, {"name": "spaces/A/messages/1"}


class Telegram(Service):
    path = f"/bot1:{SECRET}/sendMessage?chat_id=%40ops"

    def take(self, request):
        body = request.json
        problem = {"ok": False, "description": "Bad Request: chat not found"}
        need(body["chat_id"] == "@ops", 400, problem)
        match = re.fullmatch(r".\n<pre>((?:[^<>&]|&(?:lt|gt|amp);)*)</pre>", body["text"])
        need(body["parse_mode"] == "HTML" and match, 400, {"description": "can't parse entities"})
        text = html.unescape(match[1])
        need(utf16_length(text) <= 4094, 400, {"description": "message is too long"})
        self.show(text)
        return 200, {"ok": True}


class Ntfy(Service):
    def take(self, request):
        need(len(request.body) < 4096, 400, {"error": "attachments not allowed"})
        assert request.headers["Content-Type"].startswith("text/plain")
        assert request.headers["Title"] and "Markdown" not in request.headers
        self.show(request.body.decode())
        return 200, {"id": "1"}


class PagerDuty(Service):
    path = f"/v2/enqueue?routing_key={ROUTING_KEY}"

    def __init__(self):
        self.incidents = set()
        super().__init__()

    def take(self, request):
        event = request.json
        invalid = {"status": "invalid event", "errors": ["Event object is invalid"]}
        need(event["routing_key"] == ROUTING_KEY and len(event["dedup_key"]) <= 255, 400, invalid)
        assert request.path == "/v2/enqueue"
        if event["event_action"] == "resolve":
            self.incidents.discard(event["dedup_key"])
            return 202, {"status": "success"}
        payload = event["payload"]
        need(0 < len(payload["summary"]) <= 1024 and payload["source"], 400, invalid)
        need(payload["severity"] in ("critical", "error", "warning", "info"), 400, invalid)
        self.incidents.add(event["dedup_key"])
        self.show(payload["custom_details"]["message"])
        return 202, {"status": "success"}


class Healthchecks(Service):
    """A check that is set to ignore all but POST."""

    def take(self, request):
        token, signal = urlsplit(request.path).path.split("/")[1:]
        need(token == SECRET, 200, "OK (not found)")
        if request.method == "POST":
            self.show(signal)
        return 200, "OK"


class Kuma(Service):
    path = f"/api/push/{SECRET}?status=up&msg=OK&ping="

    def take(self, request):
        need(request.method == "GET", 404, "Cannot POST")
        match = re.fullmatch(r"/api/push/([^/]+)", urlsplit(request.path).path)
        need(match, 200, INDEX_PAGE)
        need(match[1] == SECRET, 404, {"ok": False, "msg": "Monitor not found or not active."})
        (status,), (message,) = query_of(request)["status"], query_of(request)["msg"]
        self.show(f"{status}: {message}")
        return 200, {"ok": True}


class Picky(Service):
    """Takes plain JSON, but answers with `status` to a request that `dislikes`."""

    def __init__(self, status, dislikes):
        super().__init__()
        self.status, self.dislikes = status, dislikes

    def take(self, request):
        need(not self.dislikes(request.body), self.status, "")
        self.show(request.json["text"])
        return 200, ""


CHATS = {
    "slack": Slack,
    "discord": Discord,
    "teams": Teams,
    "google-chat": GoogleChat,
    "telegram": Telegram,
    "ntfy": Ntfy,
}
SERVICES = {**CHATS, "pagerduty": PagerDuty}
