"""The limits of one file hold for all the files of an upload together."""

from collections.abc import Iterable, Sequence

from app.errors import TooLarge
from app.tables.excel import unpacked_size
from app.tables.table import MOST_BYTES, MOST_UNPACKED_BYTES, Allowance, Table

MOST_FILES = 40
TOO_MANY_FILES = f"There are more than the limit of {MOST_FILES} files."


class Together:
    """Refuses what it can before any file is read."""

    def __init__(self, contents: Sequence[bytes]) -> None:
        self._allowance = Allowance()
        if len(contents) > MOST_FILES:
            raise TooLarge(TOO_MANY_FILES)
        if len(contents) > 1 and sum(map(len, contents)) > MOST_BYTES:
            raise TooLarge("The files are together larger than the limit of 10 MB.")
        if len(contents) > 1 and sum(map(unpacked_size, contents)) > MOST_UNPACKED_BYTES:
            raise TooLarge("The workbooks together unpack to more than the limit of 100 MB.")

    def count(self, tables: Iterable[Table]) -> None:
        try:
            for row in (row for table in tables for row in (table.header, *table.rows)):
                self._allowance.spend(row.cells.values(), rows=1)
        except TooLarge as error:
            text = error.message.replace("The file has", "The files together have")
            raise TooLarge(f"{text} Leave out those that are not read.") from None
