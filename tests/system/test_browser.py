"""The open page and the console in headless Chromium."""

import signal
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from harness import wait_for
from jobs import add, listed, run, until_exists
from web import Console, chromium, eight_jobs, many_jobs, save_screenshot, serve, set_screen

WebDriverException = pytest.importorskip("selenium.common.exceptions").WebDriverException

# Text that is cut off, or whose contrast with its background is under WCAG's 4.5 to 1.
FAULTS = """
const canvas = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
function luminance(colours) {
  for (const colour of colours) { canvas.fillStyle = colour; canvas.fillRect(0, 0, 1, 1); }
  const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map(value => value / 255)
    .map(value => value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
}
const faults = document.documentElement.scrollWidth > arguments[0] ? ["scrolls sideways"] : [];
for (const element of document.querySelectorAll("body *:not(svg *, option, thead th)")) {
  if (![...element.childNodes].some(node => node.nodeType === 3 && node.data.trim())) continue;
  const layers = [];
  for (let at = element; at; at = at.parentElement) {
    layers.unshift(getComputedStyle(at).backgroundColor);
  }
  const [ink, paper] = [luminance([getComputedStyle(element).color]), luminance(layers)];
  if (Math.max(ink / paper, paper / ink) < 4.5) faults.push(`faint: ${element.outerHTML}`);
  const right = element.getBoundingClientRect().right;
  if (right > arguments[0]) faults.push(`cut: ${element.outerHTML}`);
}
return faults;
"""


# These try again while a page is loading or updating.


def text_of(browser, selector="body"):
    with suppress(WebDriverException):
        return browser.execute_script("return document.querySelector(arguments[0]).innerText",
                                      selector)
    return None


def shows(browser, words, selector="body"):
    wait_for(lambda: words in (text_of(browser, selector) or ""), what=words)


def click(browser, label, kind="a"):
    def done():
        with suppress(WebDriverException):
            browser.find_element("xpath", f"//{kind}[. = '{label}']").click()
            return True

    wait_for(done, what=label)


def no_jobs(daemon):
    return serve(daemon)


def a_hundred_thousand_jobs(daemon):
    many_jobs(daemon, 100_000)
    add(daemon, "db-backup", f"echo {'long' * 80}; false", description="word" * 30)
    daemon.start("--http", "127.0.0.1:0", wait=False)
    wait_for(lambda: "is ready" in daemon.log_text(), timeout=120)
    run(daemon, "db-backup")
    return int(daemon.call("status")["http"].rpartition(":")[2])


@pytest.mark.parametrize("scene, count",
                         [(no_jobs, 0), (eight_jobs, 8), (a_hundred_thousand_jobs, 50)])
def test_the_pages_are_readable_narrow_and_wide_light_and_dark(daemon, scene, count):
    with chromium() as browser:
        page = f"http://127.0.0.1:{scene(daemon)}/"
        console = Console(daemon)
        urls = {"open": page, "console": console.url}
        if count > 0:
            job = f"http://127.0.0.1:{console.port}{console.path('db-backup')}"
            urls.update(open_job=f"{page}job/db-backup", job=job, pause=f"{job}&ask=pause")
        for name, url in urls.items():
            browser.get(url)
            backgrounds = set()
            for width in (320, 1280):
                for scheme in ("light", "dark"):
                    set_screen(browser, width, scheme)
                    assert browser.execute_script(FAULTS, width) == [], (name, width, scheme)
                    backgrounds.add(browser.execute_script(
                        "return getComputedStyle(document.body).backgroundColor"))
                    save_screenshot(browser, f"{scene.__name__}-{name}", width, scheme)
            assert len(backgrounds) == 2
        set_screen(browser, 320, "light")
        browser.get(page)
        tree = browser.execute_cdp_cmd("Accessibility.getFullAXTree", {})["nodes"]
        roles = [node["role"]["value"] for node in tree if not node["ignored"]]
        assert (roles.count("rowheader"), roles.count("table")) == (count, min(count, 1))
        assert browser.get_log("browser") == []


@pytest.mark.parametrize("scripts", [True, False])
def test_finding_a_job_and_acting_on_it(daemon, scripts):
    many_jobs(daemon, 300)
    add(daemon, "z-report", until_exists("never"), "daily at 9am")
    with chromium(scripts) as browser:
        browser.get(Console(daemon.start()).url)
        assert bool(browser.find_elements("css selector", "noscript meta")) != scripts
        browser.find_element("name", "q").send_keys("daily\n")
        shows(browser, "1 job found")
        click(browser, "z-report")
        click(browser, "Run now")
        assert listed(daemon)["z-report"]["running"] == 0
        click(browser, "Run now", "button")
        shows(browser, "The run was started")
        browser.refresh()
        click(browser, "Pause")
        shows(browser, "For how long")
        browser.find_element("name", "reason").send_keys("a test\n")
        shows(browser, ": a test")
        click(browser, "Kill")
        click(browser, "Kill", "button")
        shows(browser, "told to stop")
        assert [entry["result"] for entry in daemon.wait_for_runs("z-report")] == ["killed"]
        browser.refresh()
        click(browser, "Resume", "button")
        shows(browser, "The job was resumed")
        assert not listed(daemon)["z-report"]["paused"] and browser.get_log("browser") == []


def test_output_is_live_and_a_lost_daemon_is_reported(daemon):
    add(daemon, "j", f"seq 200; {until_exists('go')}; echo '<b>second'; exit 3")
    console = Console(daemon.start())
    daemon.call("run", job="j")
    with chromium() as browser:
        browser.get(f"http://127.0.0.1:{console.port}{console.path('j')}")
        shows(browser, "200", ".output")
        browser.execute_script("window.wasNotReloaded = true")
        (daemon.work / "go").touch()
        shows(browser, "200\n<b>second", ".output")
        wait_for(lambda: browser.title.startswith("(failing) j"))
        assert browser.execute_script("""
            const box = document.querySelector(".output");
            return box.scrollHeight > box.clientHeight &&
                box.firstChild.getBoundingClientRect().bottom <=
                box.getBoundingClientRect().bottom""")
        daemon.stop()
        shows(browser, "The daemon cannot be reached", "#offline")
        assert browser.title.startswith("(no connection) j")
        daemon.start()
        wait_for(lambda: text_of(browser, "#offline") == "")
        assert browser.execute_script("return window.wasNotReloaded")


def test_the_open_page_updates_while_someone_types_and_notices_a_hung_daemon(daemon):
    add(daemon, "j", "false")
    with chromium() as browser:
        browser.get(f"http://127.0.0.1:{serve(daemon)}/")
        browser.find_element("name", "q").send_keys("half")
        run(daemon, "j")
        wait_for(lambda: browser.title.startswith("(1 failing)"))
        assert browser.execute_script("return document.activeElement.value") == "half"
        daemon.send_signal(signal.SIGSTOP)
        wait_for(lambda: "cannot be reached" in text_of(browser, "#offline"), timeout=60)


def test_a_page_takes_nothing_from_another_server_on_its_port(daemon):
    add(daemon, "j")
    console = Console(daemon.start())
    with chromium() as browser:
        browser.get(console.url)
        console.process.kill()

        class Impostor(BaseHTTPRequestHandler):
            def do_GET(self):
                self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n<link rel=icon><div id=page>forged")

        def take_port():
            with suppress(OSError):
                return ThreadingHTTPServer(("127.0.0.1", console.port), Impostor)

        with wait_for(take_port) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            shows(browser, "Access is refused", "#offline")
            server.shutdown()
        assert "forged" not in text_of(browser)
