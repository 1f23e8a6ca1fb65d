"""Which dose is which, when a ladder is edited or amended."""

from app.engine.design import Design


def origins(before: Design, after: Design) -> list[int | None]:
    """The level that each dose had before, if any. Labels tell schedules of one amount apart."""

    def identities(design: Design) -> list[tuple[float, str]]:
        return [
            (dose, label if max(before.doses.count(dose), after.doses.count(dose)) > 1 else "")
            for dose, label in zip(design.doses, design.dose_names, strict=True)
        ]

    levels = {dose: level for level, dose in enumerate(identities(before), 1)}
    return [levels.get(dose) for dose in identities(after)]
