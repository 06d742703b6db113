"""What the open page and the console say about jobs. These tests need no browser."""

import re
from contextlib import closing
from urllib.parse import urljoin

import pytest
from fleets import Etcd, fleet_config, needs_etcd, needs_helper, start_host
from harness import DaemonError, instant, wait_for
from jobs import add, job_text, listed, run, until_exists
from mishaps import Mishaps
from web import Console, fetch, labels, link, many_jobs, rows, serve, words

NOON = "2030-01-01T12:00:00Z"


def serve_at(daemon, now=NOON, **options):
    clock = Mishaps(daemon, now)
    return serve(daemon, env=clock.env, **options), clock


def overview_of(daemon, name):
    return daemon.call("overview", job=name)["jobs"][0]


def marked(periods):
    return [index for index, digit in enumerate(periods) if digit != "0"]


def test_search_filters_and_paging_reach_every_job(daemon):
    many_jobs(daemon, 120)
    add(daemon, "z-report", schedule="daily at 9am")
    add(daemon, "y-bad", "false")
    port = serve(daemon)
    run(daemon, "y-bad")

    def names(path):
        return list(rows(fetch(port, path)[1]))

    pages = ["/"]
    while following := link(fetch(port, pages[-1])[1], "Next"):
        pages.append(urljoin("/", following))
    assert sum(map(names, pages), []) == ["y-bad", *(f"job-{n}" for n in range(120)), "z-report"]
    assert "101 to 122 of 122 jobs" in fetch(port, pages[2])[1]
    for earlier, later in zip(pages, pages[1:]):
        assert names(urljoin("/", link(fetch(port, later)[1], "Previous"))) == names(earlier)
    for query in ("REPORT", "daily", "09%3A00+every", "Z-*", "+report+"):
        assert names(f"/?q={query}") == ["z-report"]
    assert names("/?health=failing") == ["y-bad"] and names("/?health=failing&q=job") == []
    assert "q=job" in link(fetch(port, "/?q=job")[1], "Next")
    for query in ("health=fine", "after=x", f"q={'x' * 300}"):
        assert fetch(port, f"/?{query}")[0] == 400
    assert [fetch(port, path)[0] for path in ("/job/none", "/job/", "/job/y-bad%00")] == [404] * 3


@pytest.mark.parametrize("name", ['<i>"&\'', "a b?c#d%2F+", "..", "büro"])
def test_any_name_is_text_and_has_a_page(daemon, name):
    daemon.write_job("odd", f"[{name}]\n{job_text()}")
    port = serve(daemon)
    ((shown, row),) = rows(fetch(port, "/")[1]).items()
    status, page = fetch(port, urljoin("/", link(row, ".*?")))
    assert (shown, status) == (name, 200) and name in words(page) and "<i>" not in page
    assert "<i>" not in fetch(port, "/?q=%22%3E%3Ci%3E")[1] + fetch(port, "/job/%3Ci%3E")[1]


def test_each_state_is_named_and_only_a_success_is_green(daemon):
    add(daemon, "fine")
    add(daemon, "new")
    add(daemon, "both", "false")
    add(daemon, "retry", "false", retries=1, retry_delay="3h")
    add(daemon, "holder", until_exists("never"), lock="db")
    add(daemon, "queued", lock="db")
    add(daemon, "old", schedule="daily", not_after="2020-01-01")
    add(daemon, "disabled", enabled="no")
    add(daemon, "tolerated", "false", alert_after=9)
    add(daemon, "behind", schedule=[], after="both")
    add(daemon, "guarded", condition="test ! -e no")
    port, _ = serve_at(daemon)
    for name in ("fine", "behind", "guarded", "retry", "tolerated"):
        run(daemon, name)
    assert "The last run of 2 jobs failed" in fetch(port, "/")[1]
    (daemon.work / "no").touch()
    for name in ("both", "old", "guarded"):
        run(daemon, name)
    for name in ("holder", "queued"):
        daemon.call("run", job=name)
    daemon.call("pause", job="both")
    page = fetch(port, "/")[1]
    assert {name: labels(row) for name, row in rows(page).items()} == {
        "fine": ["ok"], "new": ["waiting"], "both": ["failing", "paused"], "retry": ["retrying"],
        "holder": ["running"], "queued": ["queued"], "old": ["expired"], "disabled": ["disabled"],
        "tolerated": ["failed"], "behind": ["blocked"], "guarded": ["skipped"]}
    assert list(rows(page))[:3] == ["both", "retry", "tolerated"]
    assert "next attempt in 2h 59min" in rows(page)["retry"]
    assert "waiting for a lock" in rows(page)["queued"] and "<title>(1 failing) " in page
    assert marked(overview_of(daemon, "retry")["future"]) == [17]
    assert "ok 1s ago 12:00, took" in re.sub(r"\d+s ago", "1s ago", words(rows(page)["fine"]))


def test_a_stuck_or_paused_job_shows_its_last_real_run_and_its_next(daemon):
    add(daemon, "stuck", f"test ! -e hang || {{ rm hang; {until_exists('never')}; }}", "hourly")
    add(daemon, "paused", schedule="hourly")
    port, clock = serve_at(daemon, "2030-01-01T00:10:00Z")
    for name in ("stuck", "paused"):
        run(daemon, name)
    (daemon.work / "hang").touch()
    daemon.call("run", job="stuck")
    wait_for(lambda: not (daemon.work / "hang").exists())
    daemon.call("pause", job="paused")
    for hour in range(1, 15):
        clock.set(monotonic=3600 * hour, boottime=3600 * hour)
        clock.set_clock(f"2030-01-01T{hour:02}:00:01Z")
        wait_for(lambda: all(instant(daemon.history(name)[0]["scheduled_last"]).hour == hour
                             for name in ("stuck", "paused")))
    found = rows(fetch(port, "/")[1])
    assert labels(found["stuck"]) == ["stuck", "running"]
    assert re.search(r"running for 13h.* ok 13h ago 00:10, took .* in 59min 15:00 unless still",
                     words(found["stuck"]))
    assert re.search(r"ok 13h ago 00:10, took .* 15:00 if it is resumed", words(found["paused"]))
    for name in found:
        runs = overview_of(daemon, name)["runs"]
        assert sum(entry["events"] for entry in runs) == 15
        assert "newest first: skipped ok" in found[name]


def test_a_job_in_another_zone_names_it(daemon):
    add(daemon, "there", schedule="daily at 9am", timezone="Asia/Tokyo")
    add(daemon, "here", schedule="daily at 9am", timezone="UTC")
    port, _ = serve_at(daemon)
    found = rows(fetch(port, "/")[1])
    assert re.search(r"At 09:00 every day \(Asia/Tokyo\) .* Jan 2 00:00", words(found["there"]))
    assert "(" not in words(found["here"]) and "(Asia/Tokyo)" in daemon.cli.ok("list")


def test_a_refused_file_is_counted_beside_broken_jobs(daemon):
    daemon.write_job("open", job_text(), mode=0o666)
    daemon.write_job("two", "timout = 1\n" + "".join(f"[{name}]\n{job_text()}" for name in "ab"))
    page = fetch(serve(daemon), "/")[1]
    assert "2 broken, 2 errors in files" in words(page) and "open.ini" not in page
    assert "open.ini" in Console(daemon).text()


def test_the_part_of_the_day_that_the_history_lacks_is_unknown(daemon):
    add(daemon, "often")
    add(daemon, "seldom")
    port, clock = serve_at(daemon, "2030-01-01T00:00:00Z", config="[daemon]\nhistory = 2\n")
    assert overview_of(daemon, "seldom")["past_unknown"] == 143
    for hour in (6, 8, 10):
        clock.set_clock(f"2030-01-02T{hour:02}:00:00Z")
        run(daemon, "often")
    clock.set_clock("2030-01-02T12:05:00Z")
    often, seldom = overview_of(daemon, "often"), overview_of(daemon, "seldom")
    assert (often["past_unknown"], marked(often["past"])) == (119, [119, 131])
    assert seldom["past_unknown"] == 0
    assert "<rect class=known x=119 " in rows(fetch(port, "/")[1])["often"]


def test_a_gap_has_a_mark_for_each_missed_event(daemon):
    add(daemon, "j", schedule="09,10,11,15:00")
    _, clock = serve_at(daemon, "2030-01-01T08:30:00Z")
    clock.set_clock("2030-01-01T15:05:00Z")
    daemon.wait_for_runs("j")
    assert marked(overview_of(daemon, "j")["past"]) == [107, 113, 119, 143]


def test_the_marks_are_where_the_runs_will_be(daemon):
    for number in range(5):
        add(daemon, f"jitter-{number}", schedule="daily at 1pm", jitter="6h")
    add(daemon, "window", schedule="snap: 11:00~23:00")
    add(daemon, "rest", schedule=[], after_last="5h")
    add(daemon, "paused", schedule="*:30")
    serve_at(daemon)
    daemon.wait_for_runs("rest")
    daemon.call("pause", job="paused", until="2030-01-02T10:00:00Z")
    for name, job in listed(daemon).items():
        answer = daemon.call("overview", job=name)
        first = instant(job["next"] or "2030-01-02T10:30:00Z") - instant(answer["now"]["at"])
        assert marked(answer["jobs"][0]["future"])[0] == first.total_seconds() // 600, name


def test_a_job_s_page_has_its_schedule_runs_and_neighbours(daemon):
    add(daemon, "dump")
    add(daemon, "pack", "test ! -e fail", "mon 06:00", after="dump")
    add(daemon, "upload", schedule=[], after="pack")
    port, _ = serve_at(daemon)
    for count in range(1, 15):
        run(daemon, "pack")
        daemon.wait_for_runs("upload", count)
    (daemon.work / "fail").touch()
    run(daemon, "pack")
    page = fetch(port, "/job/pack")[1]
    assert "<title>(failing) pack - " in page
    assert (page.count('<g class="ok">'), page.count('<g class="failed">')) == (14, 1)
    assert re.search(r"mon 06:00 .* Next runs Jan 7 06:00:00 .* Runs after dump has not run yet "
                     "Followed by upload succeeded", words(page))
    assert urljoin("/cron/job/pack", link(page, "dump")) == "/cron/job/dump"
    whole = fetch(port, urljoin("/job/pack", link(page, "Show the latest 15")))[1]
    assert (page.count("<th scope=row>"), whole.count("<th scope=row>")) == (12, 15)
    with pytest.raises(DaemonError, match="bad-request"):
        daemon.call("overview", before="pack")


@needs_etcd
@needs_helper
def test_a_fleet_s_hosts_are_shown(make_daemon, tmp_path):
    one, two = make_daemon(), make_daemon()
    add(two, "local", "exit 3")
    two.write_job("SECRET.ini", job_text(), mode=0o666)
    with closing(Etcd(tmp_path / "etcd")) as etcd:
        etcd.start()
        start_host(two, fleet_config(etcd.url, "two", "60s"))
        run(two, "local")
        start_host(one, fleet_config(etcd.url, "one", "60s", "[daemon]\nhttp = 127.0.0.1:0"))
        port = int(one.call("status")["http"].rpartition(":")[2])
        wanted = "problems on 1 other host .* two up 1 job, "
        wanted += ".* local is failing.* one up this host.*"
        page = wait_for(lambda: re.search(wanted, words(fetch(port, "/")[1])))[0]
        assert not re.search("exit code|SECRET|job files", page)
        console = Console(one)
        wait_for(lambda: "local is failing: run 1 failed with exit code 3" in console.text())
        etcd.stop()
        wait_for(lambda: "cannot be listed" in fetch(port, "/")[1])
        assert str(etcd.port) not in fetch(port, "/")[1]
