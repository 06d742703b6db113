"""The job files and schedules that the manual shows load, and its links lead somewhere."""

import re
import shlex
import textwrap

import pytest
from harness import ROOT

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
SYNTAXES = ("snap", "systemd", "krontab", "retime", "cron", "every", "english")
DIALECTS = ("quartz", "aws")


def found(find):
    """pytest's parameters for what `find` yields on each page, as (offset, value)."""
    cases = [
        pytest.param(value, id=f"{path.name}:{text.count(chr(10), 0, offset) + 1}")
        for path, text in PAGES.items()
        for offset, value in find(text)
    ]
    assert cases
    return cases


def ini_blocks(text):
    for match in re.finditer(r"^ *```ini\n(.*?)^ *```", text, re.M | re.S):
        yield match.start(), textwrap.dedent(match[1])


def previews(text):
    pattern = r"(?:^(?:\$ )?|`)polycron ((?:next|calendar|convert|timespan|timestamp) [^`\n]+)"
    for match in re.finditer(pattern, text, re.M):
        if not re.search(r"\b(EXPR|SPAN|TIME|holidays)\b", match[1]):
            yield match.start(), shlex.split(match[1].split(" | ")[0], comments=True)


def schedules(text):
    """Those with a prefix, and those in a table's column that is headed by a syntax."""
    for match in re.finditer(rf"`((?:{'|'.join(SYNTAXES + DIALECTS)}): ?[^`\n]+)`", text):
        yield match.start(), match[1]
    for table in re.finditer(r"(^\|.*\n)+", text, re.M):
        heads, _, *rows = ([c.strip() for c in row.split("|")] for row in table[0].splitlines())
        for row in rows:
            for head, cell in zip(heads, row):
                if head in SYNTAXES and re.fullmatch(r"`[^`]+`", cell):
                    yield table.start(), f"{head}: {cell[1:-1].removeprefix(head + ':')}"


@pytest.mark.parametrize("block", found(ini_blocks))
def test_a_file_that_is_shown_loads(polycron, block):
    jobs = polycron.scratch.folder("jobs.d")
    is_config = re.search(r"^\[(daemon|defaults|fleet)\]", block, re.M)
    if "run-on" in block:
        polycron.config.write_text("[fleet]\netcd = http://127.0.0.1:2379\n")
    (polycron.config if is_config else jobs / "shown.ini").write_text(block)
    for name in re.findall(r"^holidays *= *([\w.]+)$", block, re.M):
        (jobs / name).write_text("*-12-25\n")
    answer = polycron.json("check", "--strict", jobs)
    assert answer["errors"] == 0 and (is_config or answer["jobs"])


@pytest.mark.parametrize("words", found(previews))
def test_a_preview_that_is_shown_works(polycron, words):
    assert polycron.ok(*words)


@pytest.mark.parametrize("schedule", found(schedules))
def test_a_schedule_that_is_shown_is_read(polycron, schedule):
    assert polycron.json("next", "--", schedule)["description"]


def test_the_columns_of_a_common_task_agree(polycron):
    table = PAGES[ROOT / "docs/schedules.md"].split("## Common tasks")[1].split("\n\n")[1]
    heads, _, *rows = ([c.strip(" `") for c in row.split("|")] for row in table.splitlines())
    assert len(rows) > 10
    for row in rows:
        answers = [
            polycron.json("next", "-n", 30, "--from", "2030-01-01", "--", f"{head}: {cell}")
            for head, cell in zip(heads, row)
            if cell
        ]
        events = [[event["start"] for event in answer["next"]] for answer in answers]
        assert events[0] and events.count(events[0]) == len(events) > 1, row


def test_help_explains_every_key_and_syntax(polycron):
    table = (ROOT / "src/jobs/keys/keys.c").read_text().split("[KEY_RUN_PARTS]")[0]
    keys = re.findall(r'^    \[KEY_\w+\] = \{"([a-z-]+)"', table, re.M)
    assert len(keys) > 40
    everything = polycron.ok("help", "keys")
    for topic in (*keys, *SYNTAXES, *DIALECTS, "schedules", "config", "five-fields"):
        text = polycron.ok("help", topic)
        assert len(text.splitlines()) > 1 and max(map(len, text.splitlines())) <= 80, topic
        assert topic not in keys or topic in everything


def test_the_examples_load(polycron):
    etc = polycron.scratch.folder("etc")
    for path in ROOT.glob("etc/jobs.d/*"):
        (etc / path.name).write_text(path.read_text())
    # With the settings that the sample has commented out.
    sample = (ROOT / "etc" / "polycron.conf").read_text()
    polycron.config.write_text(re.sub(r"^# (?=[a-z-]+ +=)", "", sample, flags=re.M))
    answer = polycron.json("check", "--strict", etc)
    assert answer["problems"] == []
    assert {s["syntax"] for job in answer["jobs"] for s in job["schedules"]} == set(SYNTAXES)


def test_links_lead_to_pages_and_the_readme_lists_them_all():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\(([^):#]+)[#)]", text):
            assert (path.parent / target).exists(), f"{path.name} links to {target}"
        assert path.name == "README.md" or f"(docs/{path.name})" in PAGES[ROOT / "README.md"]
