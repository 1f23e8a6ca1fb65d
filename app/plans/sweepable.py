"""The settings that can be swept: every single number of a design or of the population."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from app.engine.base.values import MAX_FACTORS
from app.engine.design import Design
from app.simulation.plan import Plan, Population
from app.simulation.truth import has_nulls


@dataclass(frozen=True)
class Setting:
    """`path` leads to it in a design; `metric` is the figure that it bears on most."""

    label: str
    path: str
    metric: str
    # Values to try. Only the usual settings have them.
    example: str
    # The part of the design that it belongs to, or "Population".
    group: str = ""

    @property
    def is_of_population(self) -> bool:
        return self.path.startswith("population.")


def _kinds(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _kinds(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for option in get_args(annotation):
            yield from _kinds(option)
    else:
        yield annotation


def _numbers(annotation: Any, path: str, titles: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each number's path, then its titles. Lists of any length, such as the doses, have none."""
    for kind in _kinds(annotation):
        if kind in (int, float):
            yield path, *titles
        elif get_origin(kind) is tuple and ... not in (members := get_args(kind)):
            for place, member in enumerate(members):
                # Two rules may have lists of one name and different lengths.
                title = f"{titles[-1]}, value {place + 1}"
                yield from _numbers(member, f"{path}.{place}", (*titles[:-1], title))
        elif get_origin(kind) is tuple and path == "factors":
            for place in range(MAX_FACTORS):
                member = get_args(kind)[0]
                yield from _numbers(member, f"{path}.{place}", (*titles, f"Factor {place + 1}"))
        elif get_origin(kind) is None and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                inner = f"{path}.{name}".lstrip(".")
                yield from _numbers(field.annotation, inner, (*titles, field.title or name))


_READ_IN_STAGE1 = ("selection.response_floor", "selection.utilities.")
_METRICS = {
    "escalation": "correct_mtd_pct",
    "escalation.pending": "duration_months",
    "factors": "balance",
    "randomization": "correct_obd",
    "selection": "correct_obd",
    "dlt_window_days": "duration_months",
    "population": "duration_months",
}


def _by_path() -> dict[str, Setting]:
    found: dict[str, Setting] = {}
    numbers = *_numbers(Design, "", ()), *_numbers(Population, "population", ("Population",))
    for path, *titles in numbers:
        # "Utilities: DLT and response" needs its heading, and a rule's own setting does not.
        needs_heading = len(titles) > 2 and not path.startswith("escalation.rule.")
        label = ": ".join(titles[-2:]) if needs_heading else titles[-1]
        metric = _METRICS.get(path.rpartition(".")[0]) or _METRICS.get(
            path.split(".")[0], "patients"
        )
        group = titles[0] if len(titles) > 1 else "Design"
        found.setdefault(path, Setting(label, path, metric, "", group))
    return found


_BY_PATH = _by_path()


def _usual(path: str, metric: str, example: str) -> Setting:
    return replace(_BY_PATH[path], metric=metric, example=example)


# Those most often swept, which go by a short name.
SETTINGS: dict[str, Setting] = {
    "backfill_cap": _usual("backfill.cap", "patients", "6, 9, 12, 15"),
    "max_patients": _usual("escalation.max_patients", "correct_mtd_pct", "18, 24, 30"),
    "patients_per_arm": _usual("randomization.patients_per_arm", "correct_obd", "20, 30, 40"),
    "probability": _usual("randomization.probability", "balance", "0.8, 0.9, 1"),
    "factors": Setting(
        "Number of factors balanced",
        "factors",
        "balance",
        "2, 3, 4",
        _BY_PATH["factors.0.weight"].group,
    ),
    "elimination_cutoff": _usual(
        "escalation.rule.elimination_cutoff", "early_stop_pct", "0.85, 0.9, 0.95"
    ),
    "overdose_cutoff": _usual(
        "escalation.rule.overdose_cutoff", "patients_above_mtd", "0.25, 0.3, 0.4"
    ),
    "toxicity_cutoff": _usual("selection.toxicity_cutoff", "correct_obd", "0.8, 0.9, 0.95"),
    "response_cutoff": _usual("selection.response_cutoff", "correct_obd", "0.8, 0.9, 0.95"),
    "margin": _usual("selection.margin", "correct_obd_margin_pct", "0, 0.05, 0.1"),
}
SHORT_NAMES = {setting.path: name for name, setting in SETTINGS.items()}
# Every other goes by its path.
ALL_SETTINGS = SETTINGS | {path: one for path, one in _BY_PATH.items() if path not in SHORT_NAMES}


def settings_of(plan: Plan) -> dict[str, Setting]:
    """By name, those that make a difference to some design of the plan. The usual come first."""
    return {
        name: setting
        for name, setting in ALL_SETTINGS.items()
        if any(has_setting(design, name) for design in plan.designs)
    }


def has_setting(design: Design, name: str) -> bool:
    """Whether the setting makes any difference to this design."""
    setting = ALL_SETTINGS[name]
    if setting.is_of_population:
        return True
    *parents, last = setting.path.split(".")
    holder: Any = design
    for part in parents:
        holder = _member(holder, part)
    if isinstance(holder, BaseModel):
        return last in type(holder).model_fields and _is_read(design, setting.path)
    if isinstance(holder, tuple) and int(last) >= len(holder):
        return False
    return holder is not None and _is_read(design, setting.path)


def _member(holder: Any, part: str) -> Any:
    if isinstance(holder, tuple):
        return holder[int(part)] if int(part) < len(holder) else None
    return getattr(holder, part, None)


def _is_read(design: Design, path: str) -> bool:
    """Some settings are there under every method, and read under only some."""
    stage2 = design.randomization
    if design.escalation.rule.reads_responses and path.startswith(_READ_IN_STAGE1):
        return True
    if stage2 is None:
        return not path.startswith(("selection.", "factors"))
    method = stage2.monitoring.method if stage2.monitoring else None
    read = {
        "factors": stage2.method != "blocks",
        "randomization.site_weight": stage2.method != "blocks",
        "randomization.block_repeats": stage2.method == "stratified_blocks",
        "selection.factor_prior_sd": design.selection.estimates == "adjusted",
        "randomization.probability": stage2.method == "minimization",
        "randomization.activity_share": stage2.choose == "lowest_active",
        "randomization.hypotheses.": has_nulls(design),
        "randomization.monitoring.gamma": method != "bop2_te",
        "randomization.monitoring.alpha_inactive": method != "cutoffs",
        "randomization.monitoring.alpha_toxic": method == "bop2_te",
        "randomization.monitoring.alpha_both": method == "bop2_te",
        "selection.merit.correlation": False,
    }
    return all(is_read for start, is_read in read.items() if path.startswith(start))


def with_number(data: Any, path: str, value: float) -> Any:
    """A copy of dumped settings, with one number changed."""
    part, _, rest = path.partition(".")
    key = part if isinstance(data, dict) else int(part)
    copy: Any = dict(data) if isinstance(data, dict) else list(data)
    copy[key] = with_number(copy[key], rest, value) if rest else value
    return copy
