"""Every relative link and picture in the manual leads somewhere."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors_of(page):
    """As GitHub makes them, which numbers a heading that recurs."""
    headings = (re.sub(r"\]\(.*?\)", "", each) for each in re.findall(r"^#+ +(.*)", prose_of(page), re.MULTILINE))
    counts = Counter(re.sub(r"[^\w -]", "", each.strip().lower()).replace(" ", "-") for each in headings)
    return {f"{anchor}-{number}" if number else anchor for anchor, count in counts.items() for number in range(count)}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", prose_of(page))
    for link in re.findall(r"""(?:\]\(|\b(?:src|href)="|^\[[^\]^]+\]: +)([^\s)"]+)""", prose, re.MULTILINE):
        address = urlsplit(link)
        if not (address.scheme or address.netloc):
            target = page.parent / unquote(address.path) if address.path else page
            has_headings = address.fragment and target.suffix == ".md"
            if not target.exists() or (has_headings and unquote(address.fragment) not in anchors_of(target)):
                yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_lost_file_picture_or_heading_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("## The lab's `page`\n```\n# Code\n```\n[x](a.md#the-labs-page) [x](b.md) ![x](c.png) [x](#code)")
    assert list(broken_links(page)) == ["b.md", "c.png", "#code"]
