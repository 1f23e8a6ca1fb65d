"""The escalation rules. A design may use any that `AnyRule` lists."""

from typing import Annotated, get_args

from pydantic import Field

from app.engine.rules.base import RuleSettings
from app.engine.rules.blrm import Blrm
from app.engine.rules.boin import Boin
from app.engine.rules.boin12 import Boin12
from app.engine.rules.crm import Crm
from app.engine.rules.efftox_settings import EffTox
from app.engine.rules.keyboard import Keyboard
from app.engine.rules.three_plus_three import ThreePlusThree

_Known = Boin | Keyboard | Blrm | Crm | Boin12 | EffTox | ThreePlusThree
AnyRule = Annotated[_Known, Field(discriminator="method")]
RULES: dict[str, type[RuleSettings]] = {
    get_args(rule.model_fields["method"].annotation)[0]: rule for rule in get_args(_Known)
}
