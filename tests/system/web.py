"""The open page and the console: starting them, and reading them with and without a browser."""

import http.client
import json
import os
import re
import shutil
from contextlib import closing, contextmanager
from datetime import timedelta
from html import unescape
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit

import pytest
from harness import PATIENCE, instant, wait_for
from jobs import add, job_text, listed, until_exists
from mishaps import Mishaps


def serve(daemon, address="127.0.0.1:0", **options):
    """Starts the daemon, and returns the port of its open page."""
    daemon.start("--http", address, **options)
    return int(daemon.call("status")["http"].rpartition(":")[2])


def request(port, path, method="GET", body=None, address="127.0.0.1", **headers):
    with closing(http.client.HTTPConnection(address, port, timeout=PATIENCE)) as connection:
        connection.request(method, path, body, headers)
        answer = connection.getresponse()
        return answer, answer.read().decode()


def fetch(port, path, method="GET", **options):
    answer, text = request(port, path, method, **options)
    return answer.status, text


def words(page):
    """What a reader sees, without tooltips."""
    page = re.sub(r"<svg.*?</svg>|<head>.*?</head>", "", page, flags=re.S)
    page = re.sub(r"</?(a|b|time|code|span)\b[^>]*>", "", page)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())


def rows(page):
    """The HTML of each job's row, by name."""
    found = re.findall(r"(<tr role=row[^>]*><th role=rowheader[^>]*><a [^>]*>(.*?)</a>.*)", page)
    return {unescape(name): row for row, name in found}


def labels(html):
    return re.findall(r'<b class="label (\w+)"', html)


def link(page, text):
    found = re.search(rf'<a [^>]*?href="([^"]*)"[^>]*>{text}</a>', page)
    return found and unescape(found[1])


class Console:
    """A `polycron web`, which ends with the test."""

    def __init__(self, daemon, *flags, **options):
        self.process = daemon.cli.spawn("web", "--json", *flags, **options)
        line = self.process.stdout.readline()
        assert line, self.process.stderr.read()
        self.url = json.loads(line)["url"]
        self.port = urlsplit(self.url).port
        self.token = self.url.rpartition("=")[2]

    def path(self, job=None, **params):
        folder = "" if job is None else f"job/{quote(job, safe='')}"
        return f"/{folder}?{urlencode({**params, 'token': self.token})}"

    def get(self, job=None, **params):
        return fetch(self.port, self.path(job, **params))

    def text(self, job=None, **params):
        status, page = self.get(job, **params)
        assert status == 200, words(page)
        return words(page)

    def post(self, job, action, **fields):
        status, page = fetch(self.port, self.path(job), "POST",
                             body=urlencode({"action": action, **fields}))
        return status, words(page)


@contextmanager
def chromium(scripts=True):
    """It can reach nothing but 127.0.0.1."""
    webdriver = pytest.importorskip("selenium.webdriver")
    if not shutil.which("chromedriver"):
        pytest.skip("needs chromedriver")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update", "no-proxy-server",
                 "disable-dev-shm-usage", "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 *(["no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    if not scripts:
        options.add_experimental_option(
            "prefs", {"profile.managed_default_content_settings.javascript": 2})
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    browser = webdriver.Chrome(service=service, options=options)
    try:
        yield browser
    finally:
        browser.quit()


def set_screen(browser, width, scheme, height=800):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {
        "features": [{"name": "prefers-color-scheme", "value": scheme}]})


def save_screenshot(browser, name, width, scheme):
    """Of up to 2,000 pixels of the page, if POLYCRON_SCREENSHOTS names a folder."""
    if "POLYCRON_SCREENSHOTS" in os.environ:
        height = browser.execute_script("return document.body.offsetHeight")
        set_screen(browser, width, scheme, min(height, 2000))
        folder = Path(os.environ["POLYCRON_SCREENSHOTS"])
        browser.save_screenshot(str(folder / f"{name}-{width}-{scheme}.png"))


def many_jobs(daemon, count):
    for first in range(0, count, 10_000):
        numbers = range(first, min(first + 10_000, count))
        daemon.write_job(f"many-{first}", "".join(f"[job-{n}]\n{job_text()}" for n in numbers))


def live_through(daemon, clock, until):
    """Steps the clock from each event to the next, and lets its runs end."""
    def next_event():
        jobs = listed(daemon).values()
        if any(job["running"] and job["name"] != "reindex" for job in jobs):
            return None
        upcoming = min(instant(job["next"]) for job in jobs if job["next"])
        return upcoming > now and upcoming

    now = instant("2000-01-01T00:00:00Z")
    while (now := wait_for(next_event)) < instant(until):
        clock.set_clock((now + timedelta(seconds=1)).isoformat())
    clock.set_clock(until)


def eight_jobs(daemon, since="2030-03-14T08:30:00Z", **options):
    """A small server on the afternoon of 2030-03-14. Returns the port of its open page."""
    clock = Mishaps(daemon, since)
    work = "sleep 0.0$(($$ % 5 + 3))"
    scripts = daemon.scratch.folder("bin")
    for name, text in {
        "backup": f"{work}; echo 'Dumping 14 databases'; case $POLYCRON_SCHEDULED in "
                  "2030-03-14T1[2-9]*) echo 'pg_dump: could not write to output file: No space "
                  "left on device' >&2; exit 1; esac; echo 'Wrote 2.1 GB'",
        "reindex": f"echo 'Building the index'; {until_exists('never')}",
        "work": work,
    }.items():
        (scripts / name).write_text(f"#!/bin/sh\n{text}\n")
        (scripts / name).chmod(0o755)
    add(daemon, "db-backup", f"{scripts}/backup --all --to /srv/backup", "every 2 hours",
        description="Dump every database to the backup disk")
    add(daemon, "reindex", f"{scripts}/reindex", "daily at 11:15")
    for name, schedule, keys in [
        ("sync-mirror", "hourly", {}),
        ("upload-backup", [], {"after": "db-backup"}),
        ("renew-certs", "daily at 3am and 3pm", {"jitter": "20min"}),
        ("sales-report", "daily at 9am", {"timezone": "Asia/Tokyo"}),
        ("rotate-logs", "every 4 hours", {}),
        ("send-invoices", "every weekday at 10am", {}),
    ]:
        add(daemon, name, f"{scripts}/work", schedule, **keys)
    port = serve(daemon, env=clock.env, **options)
    live_through(daemon, clock, "2030-03-14T14:25:00Z")
    daemon.call("pause", job="send-invoices", reason="new prices on Friday")
    return port
