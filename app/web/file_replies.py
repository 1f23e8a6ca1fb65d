"""Giving back a file that a user attached, and how a route that gives a file describes itself."""

import re
from typing import Any

from fastapi import Response

from app.web.templating import download


def attached_file(content: bytes, name: str) -> Response:
    """Only ever a download, so that no browser shows or runs it, whatever its name or content."""
    response = download(
        content, name if re.search(r"\.[A-Za-z0-9]{1,16}\Z", name) else f"{name}.bin"
    )
    response.headers["Content-Type"] = "application/octet-stream"
    return response


def file_reply(**examples: Any) -> dict[int | str, dict[str, Any]]:
    """By the ending of a file's name: the start of such a file, or None if it is not text."""
    content = {}
    for ending, example in examples.items():
        media_type = str(download(b"", f"file.{ending}").media_type).partition(";")[0]
        schema = {"type": "object"} if ending == "json" else {"type": "string", "format": "binary"}
        content[media_type] = {"schema": schema} | ({"example": example} if example else {})
    return {200: {"description": "The file", "content": content}}
