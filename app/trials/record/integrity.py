"""What befalls the record itself: a fault that was signed for, and a restore. Read for ever."""

from typing import Literal, NamedTuple

from app.trials.record.facts import Fact


class FaultsAccepted(Fact):
    """The trial goes on, on the record as it stands, in spite of what verification found."""

    kind: Literal["faults_accepted"] = "faults_accepted"
    faults: tuple[str, ...]
    # Of all that is before it, since a broken chain no longer vouches for that.
    digest: str


class Restored(Fact):
    """Whatever had followed the event before this one is lost."""

    kind: Literal["restored"] = "restored"
    # None if the database was put back by other means than `bard restore`.
    backup_sha256: str | None
    # The operator says that BARD has not run since the backup.
    tokens_kept: bool = False


class Head(NamedTuple):
    """Where a ledger once ended."""

    sequence: int
    hash: str

    @property
    def not_the_end(self) -> str:
        return (
            f"The ledger should end at event {self.sequence}, with the hash {self.hash}, "
            "and does not."
        )

    @property
    def not_there(self) -> str:
        return (
            f"The ledger once had an event {self.sequence} with the hash {self.hash}. "
            "It has since been cut short or rewritten."
        )
