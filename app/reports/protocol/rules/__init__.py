"""The protocol's text for each escalation rule. A new rule adds a module and a line here."""

from collections.abc import Callable
from typing import Any

from app.engine.design import Design
from app.reports.protocol.literature import Citations
from app.reports.protocol.rules import blrm, boin, boin12, crm, efftox, keyboard, three_plus_three
from app.reports.protocol.rules.base import RuleText

# By the rule's `method`.
TEXTS: dict[str, Callable[[Design, Any, Citations], RuleText]] = {
    "blrm": blrm.text,
    "boin": boin.text,
    "boin12": boin12.text,
    "crm": crm.text,
    "efftox": efftox.text,
    "keyboard": keyboard.text,
    "three_plus_three": three_plus_three.text,
}
