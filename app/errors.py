"""Expected failures, in the user's words. Pages, routes and commands each present them."""

from collections.abc import Iterable, Mapping
from typing import Any

from app.engine.base.faults import Fault


class BardError(Exception):
    """`code` is stable for clients to match on; `details` are added to a problem document."""

    code = "error"

    def __init__(
        self,
        message: str,
        *,
        code: str | None = None,
        faults: Iterable[Fault] = (),
        details: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.code
        self.faults = list(faults)
        self.details = dict(details or {})


class Invalid(BardError):
    """The input is wrong, whatever the state."""

    code = "invalid"

    @classmethod
    def fields(cls, faults: Iterable[Fault], *, code: str | None = None) -> "Invalid":
        return cls("Some values are not valid.", faults=faults, code=code)

    @classmethod
    def field(cls, field: str, message: str, *, code: str | None = None) -> "Invalid":
        return cls.fields([Fault(field, message)], code=code)


class Unauthenticated(BardError):
    code = "unauthenticated"


class Forbidden(BardError):
    """This person may not do it."""

    code = "forbidden"


class NotFound(BardError):
    code = "not_found"


class Refused(BardError):
    """The present state does not allow it, whoever asks."""

    code = "refused"


class TooLarge(BardError):
    code = "too_large"


class Throttled(BardError):
    code = "throttled"

    def __init__(self, message: str, *, retry_after: int, code: str | None = None) -> None:
        super().__init__(message, code=code)
        self.retry_after = retry_after


class Unavailable(BardError):
    """Something that BARD depends on cannot be used just now."""

    code = "unavailable"


class Undelivered(Unavailable):
    """A message was not accepted. It `is_final` if time alone will not change that."""

    code = "undelivered"

    def __init__(self, message: str, *, is_final: bool = False) -> None:
        super().__init__(message)
        self.is_final = is_final


class Elsewhere(BardError):
    """A page cannot go on until the person has been to this address of ours."""

    code = "elsewhere"

    def __init__(self, path: str) -> None:
        super().__init__("There is something to do first.")
        self.path = path


class Terminated(SystemExit):
    """The system has asked this process to end."""
