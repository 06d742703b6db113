"""`polycron help` shows every page of the manual."""

import re

import pytest
from harness import ROOT

PAGES = sorted(ROOT.glob("docs/*.md"))


def letters(text):
    return re.sub(r"[^A-Za-z0-9]", "", text)


def prose(page):
    """The page without its blocks of code."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def test_help_lists_every_page(polycron):
    assert sorted(re.findall(r"\S+\.md", polycron.ok("help"))) == sorted(p.name for p in PAGES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_shown_whole_in_80_columns(polycron, page):
    shown = polycron.ok("help", page.name)
    assert max(map(len, shown.splitlines())) <= 80
    assert not re.search(r"```|\]\(\S+\)|\*\*[A-Za-z]|\| ---", shown)
    everything = letters(shown)
    for line in re.sub(r"(^\|.*\n)(\|[-|: ]+\n)", "", prose(page), flags=re.M).splitlines():
        for piece in re.split(r"\]\(.*?\)|!\[|\|", line):
            assert letters(piece) in everything, line
    # Each item of a numbered list starts a line.
    numbers = r"^ *(\d\d?)\. "
    shown_numbers = iter(re.findall(numbers, shown, re.M))
    assert all(number in shown_numbers for number in re.findall(numbers, prose(page), re.M))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_bare_name_shows_the_page_or_each_names_the_other(polycron, page):
    bare, whole = polycron.ok("help", page.stem), polycron.ok("help", page.name)
    if bare != whole:
        assert bare.endswith(f": polycron help {page.name}\n")
        assert whole.endswith(f": polycron help {page.stem}\n")


def test_a_command_or_key_comes_before_a_page_of_its_name(polycron):
    assert polycron.ok("help", "at").startswith("Usage: polycron at ")
    assert polycron.ok("help", "holidays").startswith("  holidays\n")
    assert polycron.ok("help", "alerts") == polycron.ok("help", "alerts.md")


def test_links_and_images_name_their_targets(polycron):
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([\w-]+\.(?:md|png))", prose(page))
    ]
    assert links
    shown = {page: polycron.ok("help", page.name) for page in PAGES}
    for page, target in links:
        assert target in shown[page], page.name
