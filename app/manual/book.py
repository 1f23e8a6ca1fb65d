"""The manual's Markdown as pages. Anchors are GitHub's, so one link serves in both places."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from app.files import shipped

HOME = "/manual"
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Page:
    url: str
    title: str
    html: Markup
    # The anchor and the title of each second-level heading.
    sections: list[tuple[str, str]]


@cache
def pictures() -> dict[str, Path]:
    return {path.name: path for path in shipped("docs").glob("*.png")}


@cache
def pages() -> dict[str, Page]:
    """By name, in the order of the README's table. The README comes first, and has no name."""
    readme = shipped("README.md").read_text("utf-8")
    contents = readme.partition("## The manual")[2]
    files = sorted(shipped("docs").glob("*.md"), key=lambda path: contents.find(f"/{path.name})"))
    return {"": read_page(HOME, readme)} | {
        path.stem: read_page(f"{HOME}/{path.stem}", path.read_text("utf-8")) for path in files
    }


def read_page(url: str, markdown: str) -> Page:
    tokens = _MARKDOWN.parse(markdown)
    title, sections, heading = "", [], ""
    seen: Counter[str] = Counter()
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = "".join(part.content for part in tokens[at + 1].children or ())
            slug = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            anchor = f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1
            # The title needs no anchor, and "notices" is already one of every page's own.
            if title:
                token.attrSet("id", anchor)
            title = title or heading
            sections += [(anchor, heading)] if token.tag == "h2" else []
        elif token.type == "table_open":
            frame = f'class="table-scroll" role="group" aria-label="{escape(heading)}" tabindex="0"'
            token.type, token.content = "html_block", f"<div {frame}><table>\n"
        elif token.type == "table_close":
            token.type, token.content = "html_block", "</table></div>\n"
        elif alignment := token.attrs.pop("style", None):
            # The security policy forbids the style attribute.
            token.attrSet("class", "number" if str(alignment).endswith("right") else "")
        _relink(token.children or ())
    html = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    return Page(url, title, Markup(html), sections)


def _relink(tokens: Sequence[Token]) -> None:
    """A link to a file that is no part of the manual, such as the licence, is left as text."""
    is_text = False
    for token in tokens:
        if token.type == "image":
            token.attrSet("src", _address(str(token.attrs["src"])) or "")
        elif token.type == "link_open":
            address = _address(str(token.attrs["href"]))
            token.attrSet("href", address or "")
            token.hidden = is_text = address is None
        elif token.type == "link_close":
            token.hidden = is_text


def _address(link: str) -> str | None:
    if link.startswith(("#", "http://", "https://")):
        return link
    found = re.fullmatch(r"(?:docs/)?([\w-]+)(?:\.md|(\.png))(#.*)?", link)
    return found and f"{HOME}/{''.join(found.groups(''))}"
