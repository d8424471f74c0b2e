import re

from run_examples import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[dn]*/*.md"), *ROOT.glob("models/**/*.md")]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def is_broken(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return not target.exists() or bool(anchor and anchor not in anchors(target))


def test_every_link_leads_to_a_file_and_a_heading():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^):]+)\)", prose(page))]
    assert [f"{page.name}: {link}" for page, link in links if is_broken(page, link)] == []


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", prose(ROOT / "docs" / "index.md")))
    assert {page.name for page in ROOT.glob("docs/*.md")} - linked == {"index.md"}
