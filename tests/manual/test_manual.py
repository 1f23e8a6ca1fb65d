import re
from pathlib import Path

import pytest
from fastapi.routing import iter_route_contexts

from app.manual.book import pages, pictures, read_page
from app.manual.help import PARTS, help_for

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_each_control_names_tests_that_exist():
    named = re.findall(r"`([\w/]+/test_\w+\.py)`", (ROOT / "docs/validation.md").read_text("utf-8"))
    assert len(named) > 12
    assert [name for name in named if not (ROOT / "tests" / name).exists()] == []


def test_every_link_and_picture_of_the_served_manual_leads_somewhere(client_for):
    visitor = client_for(None)
    served = {page.url: visitor.get(page.url).text for page in pages().values()}
    assert len(served) == len(PAGES) and list(served)[1] == "/manual/walkthrough"
    links = {f"/manual/{part}" for part in PARTS.values()}
    for url, html in served.items():
        article = html.partition("<article")[2].partition("</article>")[0]
        assert "<h1" in article and "|---" not in article
        ids = re.findall(r' id="([^"]+)"', html)
        assert len(ids) == len(set(ids)), url
        found = re.findall(r'<(?:a|img) (?:href|src)="(?!https?:)([^"]*)"', article)
        links |= {url + link if link.startswith("#") else link for link in found}
    assert {"/manual/trial-page.png", "/manual/deployment#settings"} <= links
    assert {f"/manual/{name}" for name in pictures()} <= links
    for link in links:
        url, _, anchor = link.partition("#")
        if url.endswith(".png"):
            assert visitor.get(url).content.startswith(b"\x89PNG")
        else:
            assert not anchor or f' id="{anchor}"' in served[url], link
            assert url in served
    assert visitor.get("/manual/planning.md").status_code == 404


def test_the_manual_keeps_to_the_security_policy():
    html = read_page("", "# A\n\n## A\n\n| n |\n|--:|\n| <b>1 |\n\n[terms](LICENSE)").html
    assert '<h2 id="a-1">' in html and '<td class="number">&lt;b&gt;1</td>' in html
    assert "style=" not in html and "<p>terms</p>" in html


def test_each_page_links_to_its_part_of_the_manual(application, client):
    paths = {
        re.sub(r"{[^}]*}", "1", route.path)
        for route in iter_route_contexts(application.routes)
        if "GET" in (route.methods or ()) and not route.path.startswith(("/api/v1", "/manual"))
    }
    assert {path for path in paths if help_for(path) == "/manual"} == {"/", "/healthz"}
    assert set(map(help_for, paths)) >= {f"/manual/{part}" for part in PARTS.values()}
    assert help_for("/trials/import/slots/hold") == "/manual/conduct#slots"
    assert '<a href="/manual/planning#the-calculator">Help</a>' in client.get("/calculator").text
    assert "oncology dose-optimization trials" in client.get("/").text
