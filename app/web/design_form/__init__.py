"""The design form that plans, trials and the calculator share, and a design in words."""

from uuid import uuid4

from app.engine.base.reasons import percent
from app.web.design_form import layout
from app.web.design_form.outline import outline
from app.web.design_form.summary import Change, Section, describe, differences
from app.web.design_form.translation import design_values, read_design, starting_design
from app.web.templating import environment

__all__ = [
    "Change",
    "Section",
    "describe",
    "design_values",
    "differences",
    "outline",
    "read_design",
    "starting_design",
]

environment.globals.update(design_layout=layout, describe_design=describe, new_page_key=uuid4)
environment.filters.update(exact_percent=percent, outline=outline)
