"""The manual against the tree, and against itself."""

import re

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def test_the_architecture_names_every_folder_and_only_files_that_exist():
    text, package = (ROOT / "docs/architecture.md").read_text(), ROOT / "streamdoa"
    named = {
        name
        for row in re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)
        for name in re.findall(r"`(\w+)/`", row)
    }
    assert named == {path.parent.name for path in package.glob("*/__init__.py")}
    for name in re.findall(r"`([\w/]+\.py)`", text):
        assert (package / name).exists() or (package / "kernels" / name).exists(), name


def test_only_the_contributors_page_has_commands_that_need_the_shared_folder():
    commands = {page.name: "".join(re.findall(r"```.*?```", page.read_text(), re.DOTALL)) for page in PAGES}
    assert [name for name, text in commands.items() if "../shared" in text] == ["contributing.md"]
