"""Import paths of earlier releases. Each gives the very module that its new path gives."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "app.database.cli": "app.processes.backups",
    "app.exchange.cli": "app.processes.verify",
    "app.engine.backfill": "app.engine.stage1.backfill",
    "app.engine.calculator": "app.engine.advice.calculator",
    "app.engine.cautions": "app.engine.advice.cautions",
    "app.engine.checks": "app.engine.base.checks",
    "app.engine.compiled": "app.engine.base.compiled",
    "app.engine.counts": "app.engine.base.counts",
    "app.engine.escalation": "app.engine.stage1.escalation",
    "app.engine.factors": "app.engine.design.factors",
    "app.engine.faults": "app.engine.base.faults",
    "app.engine.isotonic": "app.engine.base.isotonic",
    "app.engine.outlook": "app.engine.advice.outlook",
    "app.engine.participants": "app.engine.base.participants",
    "app.engine.placement": "app.engine.stage1.placement",
    "app.engine.randomization": "app.engine.stage2.randomization",
    "app.engine.reasons": "app.engine.base.reasons",
    "app.engine.selection": "app.engine.stage2.selection",
    "app.engine.stage1_settings": "app.engine.stage1.parameters",
    "app.engine.stage2_settings": "app.engine.design.stage2",
    "app.engine.stage2_words": "app.engine.stage2.words",
    "app.engine.stage_one": "app.engine.stage1.answers",
    "app.engine.stage_two": "app.engine.stage2.answers",
    "app.engine.tally": "app.engine.base.tally",
    "app.engine.values": "app.engine.base.values",
    "app.exchange.redcap.sealing": "app.sealing",
    "app.trials.assignment": "app.trials.dosing.assignment",
    "app.trials.callers": "app.trials.commands.callers",
    "app.trials.cautions": "app.trials.dosing.cautions",
    "app.trials.chain": "app.trials.record.chain",
    "app.trials.creation": "app.trials.storage.creation",
    "app.trials.dosing.verification": "app.trials.checking.verification",
    "app.trials.draws": "app.trials.record.draws",
    "app.trials.events": "app.trials.record.events",
    "app.trials.factors": "app.trials.dosing.factors",
    "app.trials.hindsight": "app.trials.dosing.hindsight",
    "app.trials.history": "app.trials.storage.history",
    "app.trials.inspection": "app.trials.storage.inspection",
    "app.trials.ledger": "app.trials.commands.ledger",
    "app.trials.members": "app.trials.storage.members",
    "app.trials.models": "app.trials.storage.models",
    "app.trials.obstacles": "app.trials.commands.obstacles",
    "app.trials.pages.slips": "app.trials.queries.slips",
    "app.trials.permissions": "app.trials.commands.permissions",
    "app.trials.replay": "app.trials.record.replay",
    "app.trials.requests": "app.trials.commands.requests",
    "app.trials.standing": "app.trials.dosing.standing",
    "app.trials.state": "app.trials.record.state",
    "app.trials.store": "app.trials.storage.store",
    "app.trials.tallies": "app.trials.dosing.tallies",
    "app.trials.verification": "app.trials.checking.verification",
    "app.trials.words": "app.trials.dosing.words",
    "app.server": "app.processes.server",
    "app.startup": "app.processes.startup",
    "app.supervision": "app.processes.supervision",
    "app.worker": "app.processes.worker",
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # Python hands the importer whatever is under this name when loading ends.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
