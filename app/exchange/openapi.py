"""How the routes that give files describe themselves."""

from typing import Annotated, Any

from fastapi import Path

from app.web.templating import download

TrialCode = Annotated[str, Path(description="The trial's code", examples=["SYN-101"])]


def file_reply(**examples: Any) -> dict[int | str, dict[str, Any]]:
    """By the ending of a file's name: the start of such a file, or None if it is not text."""
    content = {}
    for ending, example in examples.items():
        media_type = str(download(b"", f"file.{ending}").media_type).partition(";")[0]
        schema = {"type": "object"} if ending == "json" else {"type": "string", "format": "binary"}
        content[media_type] = {"schema": schema} | ({"example": example} if example else {})
    return {200: {"description": "The file", "content": content}}
