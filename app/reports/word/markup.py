"""The few pieces of WordprocessingML that python-docx has no quick way to write."""

import re
from html import escape
from typing import Any

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls

from app.reports.words import printable


def element(xml: str) -> Any:
    return parse_xml(re.sub(r"^<[\w:]+", lambda tag: f"{tag[0]} {nsdecls('w')}", xml))


def run(text: str, *, strong: bool = False) -> str:
    look = '<w:rPr><w:rStyle w:val="Strong"/></w:rPr>' if strong else ""
    lines = escape(printable(text).replace("\t", " ")).split("\n")
    content = "<w:br/>".join(f'<w:t xml:space="preserve">{line}</w:t>' for line in lines)
    return f"<w:r>{look}{content}</w:r>"


def field(instruction: str, shown: str) -> str:
    """Word works out its value again on request, such as a table's number after pasting."""
    return (
        '<w:r><w:fldChar w:fldCharType="begin"/></w:r>'
        f'<w:r><w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
        f'<w:r><w:fldChar w:fldCharType="separate"/></w:r>{run(shown)}'
        '<w:r><w:fldChar w:fldCharType="end"/></w:r>'
    )


def paragraph(style: str, runs: str, *, keep: bool = False, more: str = "") -> str:
    """`keep` holds it on the page of what follows."""
    settings = f'<w:pStyle w:val="{style}"/>{"<w:keepNext/>" if keep else ""}{more}'
    return f"<w:p><w:pPr>{settings}</w:pPr>{runs}</w:p>"


def shading(colour: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{colour}"/>'


def border(side: str, colour: str, eighths: int = 4, space: int = 0) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="{space}" w:color="{colour}"/>'
