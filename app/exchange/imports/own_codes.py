"""Whether a column has codes of its own, so that its digits need not mean what they usually do."""

from app.exchange.imports.amounts import Amounts
from app.exchange.imports.forms import is_raw_export
from app.exchange.imports.own_words import DOSES, LEVELS, OwnWords
from app.exchange.imports.questions import Questions
from app.exchange.imports.sheets import quoted
from app.tables import keys
from app.tables.amounts import is_bare_number

_YES_OR_NO = ("dlt", "response", "grade2", "stage2_eligible")


class OwnCodes:
    def __init__(self, own_words: OwnWords, amounts: Amounts, questions: Questions) -> None:
        self.sheet, self.design, self._words = own_words.sheet, own_words.design, own_words
        self.amounts, self.questions = amounts, questions
        self._codes: dict[str, set[str]] = {}
        self._only_ones = set[str]()
        self._coded = {key for key in own_words.columns if self._has_own_codes(key)}

    def _has_own_codes(self, key: str) -> bool:
        """Where 2 is a code, 1 need not mean Yes; and it still need not in the next such file."""
        factor, legend = self._words.columns[key].factor, self.sheet.legends[key]
        if not (self._words.choices[key] or key in DOSES):
            return False
        if factor and factor.cuts:
            # Its numbers are measurements, unless the key shows them to be its levels.
            return any(
                self._words.attempt(key, each) in factor.level_names for each in legend.key.values()
            )
        codes = {keys.code_of(t) for t in set(self.sheet.table.column(self.sheet.mapping[key]))}
        codes = {code for code in codes - legend.key.keys() if keys.is_code(code)}
        if key in DOSES and key not in LEVELS:
            # Any larger number is an amount, though it may be a wrong one, or in another unit.
            small = range(max(self.design.levels, 9) + 1)
            in_unit = legend.units or self.amounts.has_unit(key)
            codes = {code for code in codes if int(code) in small and not in_unit}
        departs = any(self._departs(key, *each) for each in legend.key.items())
        unknown = any(self._words.attempt(key, code) is ValueError for code in codes)
        stray = bool(self.stray_key(key)) and (key not in DOSES or key in LEVELS)
        if self.questions.ever((key, legend.texts[0]), unknown) or departs or stray:
            return True
        if factor and any(is_number(self._words.attempt(key, code)) for code in codes):
            # A code that spells a level may do so by chance.
            return is_raw_export(self.sheet.table)
        if codes == {"1"} and key in _YES_OR_NO and self.sheet.table.kind != "odm":
            self._only_ones.add(key)
        return False

    def stray_key(self, key: str) -> str:
        """A file that writes 1 for No anywhere may do so in any column of Yes and No."""
        legend = self.sheet.legends[key]
        takes_yes = self._words.choices[key] and self._words.attempt(key, "Yes") is not ValueError
        contrary = self.sheet.asides.contrary if takes_yes and not legend.key else ""
        return legend.stray_key or contrary

    def codes_in(self, key: str) -> set[str]:
        """A new one may mean that all of them have changed."""
        if key not in self._codes:
            texts = set(self.sheet.table.column(self.sheet.mapping[key]))
            self._codes[key] = {keys.code_of(text) for text in texts if is_short(text)}
        return self._codes[key]

    def _one_is_not_yes(self, key: str) -> bool:
        """With no 0 beside it, 1 may be the No of a list whose 2 has yet to occur."""
        heading = self.sheet.heading(key)
        choices = {"yes": "Yes", "other": "Something else"}
        text = f"What does “1” mean under {quoted(heading)}?"
        return self.questions.ask("code", (key, heading), text, choices, default="yes") == "other"

    def is_coded(self, key: str) -> bool:
        """Another sheet may have shown it since."""
        about, ever = (key, self.sheet.heading(key)), self.questions.ever
        if key in self._coded or ever(about, False):
            return True
        return ever(about, key in self._only_ones and self._one_is_not_yes(key))

    def _departs(self, key: str, code: str, meaning: str) -> bool:
        meant = self._words.attempt(key, meaning) if meaning else ValueError
        return keys.is_code(code) and meant is not None and meant != self._words.attempt(key, code)


def is_short(text: str) -> bool:
    """A code: a whole number, or one letter."""
    return keys.is_code(text) or (len(text) == 1 and text.isalpha())


def is_number(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, str) and is_bare_number(value))
