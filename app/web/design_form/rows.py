"""The rows of the form's tables, which keep their keys as others are added and removed."""

import re
from collections.abc import Sequence

from app.web.forms import Form

FIRST_NEW_KEY = 100


def row_keys(form: Form, name: str) -> list[int]:
    """The keys of a table's rows, in the order of the page.

    A row that was loaded has its position as its key, and keeps it when others are added or
    removed around it. A row added since has a key from `FIRST_NEW_KEY` up.
    """
    pattern = re.compile(rf"{name}\.(0|[1-9][0-9]{{0,5}})(\..+)?")
    found = (pattern.fullmatch(field) for field in form.typed)
    return list(dict.fromkeys(int(match[1]) for match in found if match))


def filled_keys(form: Form, table: str, inputs: Sequence[str]) -> list[int]:
    keys = row_keys(form, table)
    return [key for key in keys if any(form.value(name.format(key)).strip() for name in inputs)]
