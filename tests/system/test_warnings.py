"""The warnings about common mistakes."""

import json
import os
import re

import pytest
from crontabs import ANN, start_with_spool
from harness import ROOT, write_atomically
from jobs import add
from mishaps import after_mounts

DASH = "SHELL=/bin/dash\n"
JOB = "0 5 * * * root "
ON_MONDAY = r'[ "$(date +\%u)" = 1 ]'
HAS_EST = pytest.mark.skipif(
    not os.path.exists("/usr/share/zoneinfo/EST"), reason="needs tzdata-legacy"
)


def warnings(polycron, text, kind="--system-crontab"):
    """As (rule, problem)."""
    path = write_atomically(polycron.scratch.path / ("tab" if kind else "jobs.ini"), text + "\n")
    answer = polycron.json("check", "--strict", *filter(None, [kind, path]))
    named = [(re.search(r"\[([a-z0-9-]+)\]$", p["message"]), p) for p in answer["problems"]]
    return [(match[1], problem) for match, problem in named if match]


@pytest.mark.parametrize(
    "line, rule, corrected",
    [
        (JOB + "false &>/dev/null", "bash-syntax", "false >/dev/null 2>&1"),
        (JOB + r"date +\%F &>> /a b", "bash-syntax", r"date +\%F >> /a 2>&1 b"),
        (JOB + "true >& /dev/null", "bash-syntax", "true > /dev/null 2>&1"),
        (JOB + "cd / && source ./env; true", "bash-syntax", "cd / && . ./env; true"),
        (JOB + r"ls $((RANDOM \% 9))", "bash-syntax", r"ls $(($(shuf -i 0-32767 -n 1) \% 9))"),
        (JOB + 'echo "${RANDOM}"', "bash-syntax", 'echo "$(shuf -i 0-32767 -n 1)"'),
        (JOB + '[ "$a" == 1 ] && true', "bash-syntax", '[ "$a" = 1 ] && true'),
        (JOB + "true |& cat", "bash-syntax", "true 2>&1 | cat"),
        (JOB + "[[ -e / ]] && true", "bash-syntax", None),
        (JOB + "ls /{a,b}", "bash-syntax", None),
        (JOB + "echo ${a:0:2}", "bash-syntax", None),
        (JOB + "cat <<<a", "bash-syntax", None),
        (JOB + "ls --format %Y.%m.%d >log", "percent", r"ls --format \%Y.\%m.\%d >log"),
        (JOB + "sleep $((n % 60))", "percent", r"sleep $((n \% 60))"),
        (JOB + "ls host/?k=a%2Bb", "percent", r"ls host/?k=a\%2Bb"),
        (JOB + "cat a >$(date +%F)", "percent", r"cat a >$(date +\%F)"),
        (JOB + "ls 90%", "percent", r"ls 90\%"),
        (JOB + r"ls 100\\%", "percent", r"ls 100\\\%"),
        (JOB + "echo it's >a", "unclosed-quote", r"echo it\'s >a"),
        (JOB + 'echo "a >b', "unclosed-quote", None),
        (JOB + "source a &>b", "bash-syntax", ". a >b 2>&1"),
        (JOB + "[[ -e / ]] &>b", "bash-syntax", None),
        (JOB + "true >a 2&>1", "redirect-typo", "true >a 2>&1"),
        (JOB + "true >a 2>1; true", "redirect-typo", "true >a 2>&1; true"),
        (JOB + "true >/dev/null 2>&1 &", "background", "true >/dev/null 2>&1"),
        (JOB + "true; true& ", "background", "true; true"),
        (JOB + 'echo "$(date', "unclosed-quote", 'echo "$(date)"'),
        (JOB + "true 2>&1 >/dev/null; true", "redirect-order", "true >/dev/null 2>&1; true"),
        (JOB + "chroot / true", "missing-program", "/usr/sbin/chroot / true"),
        (JOB + "cd / && ./no-such", "missing-program", None),
        (JOB + "true | /etc/passwd", "missing-program", None),
        ("*/90 * * * * root true", "large-step", "@every 90m root true"),
        ("0 0\t*/45 * * root true", "large-step", "@every 1080h root true"),
        ("*/45 * * * * root true", "large-step", "@every 45m root true"),
        ("* */4 * * * root true", "every-minute", "0 */4 * * * root true"),
        ("*/45 9-17 * * 1-5 root true", "large-step", None),
        ("* * 1 * * root true", "every-minute", "0 0 1 * * root true"),
        ("0 8 1-7 * 1 root true", "day-or-weekday", f"* * root {ON_MONDAY} || exit 0; true"),
        ("0 8 1-7 * 1 root -n true", "day-or-weekday", f"root -n {ON_MONDAY} || exit 0; true"),
        ("0 8 1-7 * 1-5 root true", "day-or-weekday", None),
    ],
)
def test_a_mistake_in_a_line(polycron, line, rule, corrected):
    ((found, problem),) = warnings(polycron, DASH + line)
    assert (found, problem["line"]) == (rule, 2)
    if corrected:
        written = problem["hint"].split("write: ")[1]
        assert written.endswith(corrected)
        whole = JOB + written if rule == "missing-program" else written
        assert warnings(polycron, DASH + whole) == []
    else:
        assert "write: " not in problem.get("hint", "")
    assert warnings(polycron, f"{DASH}# polycron: allow = percent, {rule}\n{line}") == []


@pytest.mark.parametrize(
    "line, rule, words",
    [
        ("SHELL=/bin/bash # note", "variable-comment", "write: SHELL=/bin/bash"),
        ("MAILTO=a@example.org # team", "variable-comment", "write: MAILTO=a@example.org"),
        ('TOKEN="hush" # note', "variable-comment", "a line of its own"),
        ("MAILTO=root HOME=/", "two-variables", "write: MAILTO=root"),
        ("CRON_TZ=UTC+9", "zone-sign", "write: CRON_TZ=Etc/GMT-9"),
        pytest.param("CRON_TZ=EST", "fixed-zone", "write: CRON_TZ=America/New_York", marks=HAS_EST),
        ("TZ=Asia/Tokyo", "tz-variable", "write: CRON_TZ=Asia/Tokyo"),
        ("PATH=/bin:$PATH", "no-expansion", "in full"),
    ],
)
def test_a_mistake_in_a_variable(polycron, line, rule, words):
    jobs = f"\n{JOB}true\n{JOB}false"
    ((found, problem),) = warnings(polycron, line + jobs)
    assert (found, problem["line"]) == (rule, 1)
    assert words in problem["hint"] and "hush" not in problem["text"]
    assert warnings(polycron, f"# polycron: allow = {rule}\n{line}{jobs}") == []


def test_a_variable_below_the_last_job(polycron):
    assert [rule for rule, _ in warnings(polycron, f"{JOB}true\nMAILTO=a")] == ["unused-variable"]
    assert warnings(polycron, f"{JOB}true\nMAILTO=a\n#{JOB}true") == []
    assert warnings(polycron, "MAILTO=a") == []


@pytest.mark.parametrize(
    "text",
    [
        f"SHELL=/bin/bash\n{JOB}[[ $RANDOM == 1 ]] &>/dev/null",
        DASH + JOB + r"""echo '&> $RANDOM' "a &> b" \&\> ${a:-b} {} >&2 # it's 5%""",
        DASH + JOB + "true &&>/dev/null true; true 2>&1 >/dev/null | cat; true >/a 2>&1",
        DASH + JOB + "echo \"$(echo \"it's\")\" `echo` | sed 's/a{1,2}//'",
        JOB + "cat >/dev/null%Dear all,%it is done",
        JOB + "true 2>&1 >a 2>&1; true 2>1.log\n* * * * 1-5 root true",
        JOB + f"true & true & wait\n{JOB}echo 'a &'\n{JOB}echo \\&\n{JOB}true # &",
        "@reboot root sleep 9 >/dev/null 2>&1 &",
        JOB + "test -x /no/such && /no/such",
        JOB + "PATH=/usr/sbin:/sbin chroot / true",
        "*/60 */24 * * * root true\n*/7 * * * * root true\n* 9-17 * * 1-5 root true",
        f"TZ=Etc/UTC\nA=-Dx=1 -Dy=2\nB='a #1'\nC=#1\nMAILTO=$USER\n{JOB}true",
        f'NICE="nice -n 9"\nTASK="$NICE true"\n{JOB}sh -c "$TASK"',
        f"TZ=Asia/Tokyo\nCRON_TZ=Asia/Tokyo\n{JOB}true",
    ],
)
def test_what_is_meant_draws_no_warning(polycron, text):
    assert warnings(polycron, text) == []


@pytest.mark.parametrize(
    "keys, rule, corrected",
    [
        ("timezone = UTC+9", "zone-sign", "timezone = Etc/GMT-9"),
        pytest.param(
            "schedule = 9am EST", "fixed-zone", "schedule = 9am America/New_York", marks=HAS_EST
        ),
        ("schedule = cron: 0 8 1-7 * 1", "day-or-weekday", "schedule = cron: 0 8 * * 1#1"),
        ("env = TZ=Asia/Tokyo", "tz-variable", "timezone = Asia/Tokyo"),
        ("shell = /bin/dash\non-failure = true\n  source a", "bash-syntax", ". a"),
        ("allow = precent", "unknown-rule", "allow = percent"),
    ],
)
def test_a_mistake_in_a_job_file(polycron, keys, rule, corrected):
    text = f"[j]\nschedule = 12:00\ncommand = date +%F\n{keys}"
    ((found, problem),) = warnings(polycron, text, kind=None)
    assert found == rule and problem["hint"].endswith(f"write: {corrected}")
    assert warnings(polycron, f"allow = {rule}\n{text}", None) == [] or "allow" in keys


def test_the_manual_lists_every_rule():
    table = (ROOT / "src/jobs/lint/lint.c").read_text()
    rules = re.findall(r'^    \{"([a-z0-9-]+)", ON', table, re.M)
    listed = re.findall(r"^\| `([a-z0-9-]+)` \|", (ROOT / "docs/warnings.md").read_text(), re.M)
    assert len(rules) > 15 and sorted(rules) == sorted(listed)


def test_two_equal_names_cost_no_job(polycron):
    path = write_atomically(polycron.scratch.path / "tab", f"# name: a\n{JOB}true\n" * 2)
    answer = polycron.json("check", "--strict", "--system-crontab", path)
    first, second = answer["jobs"]
    assert (first["name"], second["state"]) == ("a", "waiting")
    assert second["name"].startswith("tab-true-")
    assert any("'a' is already used by the job on line 2" in p["text"] for p in answer["problems"])


def test_prose_after_the_label_costs_no_job(polycron):
    path = write_atomically(polycron.scratch.path / "tab", f"# polycron: moved here\n{JOB}true\n")
    answer = polycron.json("check", "--strict", "--system-crontab", path)
    assert answer["jobs"][0]["state"] == "waiting"
    assert "this comment has no effect" in answer["problems"][0]["message"]


def test_crontab_and_status_warn_a_user_and_nobody_else(daemon):
    start_with_spool(daemon)
    text = "# name: j\n*/90 * * * * no-such-program\n"
    done = daemon.cli("crontab", "-", input=text, uid=ANN)
    assert done.returncode == 0
    for shown in (done.stderr, *(daemon.cli.ok("status", "ann/j", uid=u) for u in (ANN, None))):
        assert "[large-step]" in shown and "write: @every 90m" in " ".join(shown.split())
    assert "[missing-program]" in done.stderr
    assert "[missing-program]" in daemon.cli.ok("status", "ann/j", uid=ANN)
    assert "[large-step]" in daemon.cli.ok("status")
    assert "large-step" not in daemon.cli.ok("status", uid=ANN + 1)


def test_edit_warns_and_saves(daemon):
    path = add(daemon, "j")
    daemon.start()
    script = "#!/bin/sh\nfor f; do :; done\nsed -i 's/true/no-such 2>\\&1 >a/' $f\n"
    editor = write_atomically(daemon.root / "editor", script, 0o755)
    done = daemon.cli("edit", "j", "--config", daemon.config, env={"EDITOR": editor})
    assert "[redirect-order]" in done.stderr and "[missing-program]" in done.stderr
    assert done.returncode == 0 and "no-such" in path.read_text()


def test_check_cron_reads_the_usual_places(polycron):
    scratch = polycron.scratch
    etc, spool = scratch.folder("etc"), scratch.folder("spool")
    files = {
        etc / "passwd": "root:x:0:0::/:/bin/sh\nann:x:4001:4001::/:/bin/sh\n",
        etc / "crontab": "* 3 * * * root true\n",
        etc / "anacrontab": "1 5 daily echo it's\n",
        scratch.folder("etc/cron.d") / "a": "*/90 * * * * root true\n",
        scratch.folder("spool/cron/crontabs") / "ann": "0 1 * * * no-such\n",
    }
    for path, text in files.items():
        write_atomically(path, text)
    prefix = after_mounts(["--bind", spool, "/var/spool"], ["--bind", etc, "/etc"])
    answer = json.loads(polycron.ok("check", "--cron", "--json", prefix=prefix))
    found = {p["file"]: p["message"].split()[-1] for p in answer["problems"] if "[" in p["message"]}
    assert found == {
        "/etc/crontab": "[every-minute]",
        "/etc/cron.d/a": "[large-step]",
        "/etc/anacrontab": "[unclosed-quote]",
        "/var/spool/cron/crontabs/ann": "[missing-program]",
    }
