"""The page and the styles. Text carries no look of its own, so it takes that of a host file."""

from typing import Any

from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from app.reports.word.markup import border, element, shading

TEXT_WIDTH = Mm(166)
_PAPERS = {"a4": (Mm(210), Mm(297)), "letter": (Inches(8.5), Inches(11))}
FILLS = {
    "neutral": "F0F3F6",
    "info": "E4F2F6",
    "success": "E4F4EA",
    "warning": "FDF2D9",
    "danger": "FDEBEA",
}
_FONT = "Arial"
_TEXT, _MUTED, _ACCENT, _LINE, _GRID = "000000", "53616E", "0B6580", "53616E", "C9D1D9"

# Size, bold, colour, and the points before and after.
_PARAGRAPHS = {
    "Normal": (10, False, _TEXT, 0, 0),
    "Body Text": (10, False, _TEXT, 0, 7),
    "Title": (20, True, _TEXT, 0, 3),
    "Subtitle": (11, False, _MUTED, 0, 14),
    "Heading 1": (13, True, _ACCENT, 16, 6),
    "Heading 2": (11, True, _TEXT, 12, 4),
    "Caption": (9, True, _TEXT, 8, 4),
    "List Bullet": (10, False, _TEXT, 0, 4),
    "List Number": (10, False, _TEXT, 0, 4),
    "Header": (9, True, "B02424", 0, 0),
    "Footer": (7.5, False, _MUTED, 0, 0),
    "Bibliography": (9, False, _TEXT, 0, 4),
    "Figure": (10, False, _TEXT, 4, 10),
    "Notice": (10, False, _TEXT, 6, 10),
    "Table Text": (8.5, False, _TEXT, 2, 2),
    "Table Figure": (8.5, False, _TEXT, 2, 2),
    "Table Note": (8, False, _MUTED, 4, 10),
    "Table End": (4, False, _TEXT, 0, 4),
}


def set_up(file: Any, paper: str = "a4") -> None:
    section = file.sections[0]
    section.page_width, section.page_height = _PAPERS[paper]
    section.left_margin = section.right_margin = (section.page_width - TEXT_WIDTH) // 2
    section.top_margin = section.bottom_margin = Mm(22)
    section.header_distance = section.footer_distance = Mm(11)
    for language in file.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), "en-GB")
    for setting in file.settings.element.iter(qn("w:compatSetting")):
        if setting.get(qn("w:name")) == "compatibilityMode":
            setting.set(qn("w:val"), "15")
    _paragraph_styles(file.styles)
    _table_styles(file.styles)


def _paragraph_styles(styles: Any) -> None:
    for name, (size, bold, colour, before, after) in _PARAGRAPHS.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        # The template's theme fonts, rules and tight lists would win over what is set here.
        for unwanted in style.element.xpath("w:rPr|w:pPr/w:pBdr|w:pPr/w:contextualSpacing"):
            unwanted.getparent().remove(unwanted)
        style.font.name, style.font.size = _FONT, Pt(size)
        style.font.bold = bold or None
        if colour != _TEXT:
            style.font.color.rgb = RGBColor.from_string(colour)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.15 if size == 10 and name != "Figure" else 1.0
        spacing.widow_control = True
    styles["Caption"].paragraph_format.keep_with_next = True
    for name in ("Table Figure", "Figure", "Header"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    entries = styles["Bibliography"].paragraph_format
    entries.left_indent, entries.first_line_indent = Mm(6), -Mm(6)
    notice = styles["Notice"]
    notice.paragraph_format.keep_together = True
    notice.paragraph_format.left_indent = Mm(4)
    spacing = notice.element.pPr.find(qn("w:spacing"))
    spacing.addprevious(element(f"<w:pBdr>{border('left', _ACCENT, 24, 8)}</w:pBdr>"))


def _table_styles(styles: Any) -> None:
    inner = border("insideH", _GRID)
    ruled = border("top", _LINE, 8) + border("bottom", _LINE, 8) + inner
    boxed = "".join(border(side, _LINE) for side in ("top", "left", "bottom", "right"))
    header = (
        '<w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr><w:tcPr>'
        f"<w:tcBorders>{border('bottom', _LINE, 6)}</w:tcBorders>{shading(FILLS['neutral'])}"
        "</w:tcPr></w:tblStylePr>"
    )
    margins = '<w:left w:w="80" w:type="dxa"/><w:right w:w="80" w:type="dxa"/>'
    kinds = (
        ("Report Table", ruled, header),
        ("Facts Table", inner, ""),
        ("Signature Table", boxed, ""),
    )
    for name, borders, first_row in kinds:
        styles.element.append(
            element(
                f'<w:style w:type="table" w:customStyle="1" w:styleId="{name.replace(" ", "")}">'
                f'<w:name w:val="{name}"/><w:basedOn w:val="TableNormal"/><w:tblPr>'
                f"<w:tblBorders>{borders}</w:tblBorders><w:tblCellMar>{margins}</w:tblCellMar>"
                f"</w:tblPr>{first_row}</w:style>"
            )
        )
