"""Names for the levels that a person has left unnamed beside named ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, product
from string import ascii_lowercase


def filled_names(names: Sequence[str | None], taken: Iterable[str] = ()) -> list[str]:
    """A level with none is called after the one below, or is "Level −1" under the first."""
    filled = [name or "" for name in names]
    used = {*map(same_name, filled), *map(same_name, taken)}

    def fill(position: int, candidates: Iterator[str]) -> None:
        filled[position] = next(name for name in candidates if same_name(name) not in used)
        used.add(same_name(filled[position]))

    first = next(position for position, name in enumerate(filled) if name)
    for position in reversed(range(first)):
        fill(position, (f"Level −{number}" for number in count(1)))
    for position in range(first, len(filled)):
        if not filled[position]:
            stem = re.sub(r"(?<=\d)[a-z]+$", "", filled[position - 1])
            letters = chain.from_iterable(product(ascii_lowercase, repeat=n) for n in count(1))
            fill(position, (stem + "".join(each) for each in letters))
    return filled


def same_name(name: str) -> str:
    """What names that a reader would take for one another have in common."""
    return name.casefold().replace("−", "-")
