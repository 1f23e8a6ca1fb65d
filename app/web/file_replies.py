"""How a route that gives a file describes itself."""

from typing import Any

from app.web.templating import download


def file_reply(**examples: Any) -> dict[int | str, dict[str, Any]]:
    """By the ending of a file's name: the start of such a file, or None if it is not text."""
    content = {}
    for ending, example in examples.items():
        media_type = str(download(b"", f"file.{ending}").media_type).partition(";")[0]
        schema = {"type": "object"} if ending == "json" else {"type": "string", "format": "binary"}
        content[media_type] = {"schema": schema} | ({"example": example} if example else {})
    return {200: {"description": "The file", "content": content}}
