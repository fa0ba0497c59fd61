"""The manual's site in Chromium, opened from disk as the README says."""

from pathlib import Path

import pytest

from tests.browser import chromium

pytestmark = pytest.mark.services

SETTINGS = Path(__file__).resolve().parents[2] / "mkdocs.yml"


@pytest.fixture
def site(tmp_path):
    """The site without its generated reference, which takes most of the time to build."""
    pytest.importorskip("material")
    from mkdocs.commands.build import build
    from mkdocs.config import load_config

    build(load_config(str(SETTINGS), site_dir=str(tmp_path), exclude_docs="*.py\nreference/api/"))
    return tmp_path


def test_search_works_from_disk_without_a_network(program, site):
    asked, errors = [], []
    with chromium(program("chromium")) as browser:
        page = browser.new_page(offline=True)
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((site / "index.html").as_uri())
        # The second search starts in a subfolder, from which the links have to lead back out.
        for word, target in [("furnace", "gas-furnace.html"), ("glossary", "glossary.html")]:
            page.get_by_role("textbox", name="Search").press_sequentially(word)
            page.locator(f".md-search-result__link[href*='{target}']").first.click()
            page.wait_for_url(f"**/{target}*")
            assert word in page.locator("h1").inner_text().lower()
    assert [url for url in asked if not url.startswith(("file:", "blob:", "data:"))] == []
    assert errors == []
