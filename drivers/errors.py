"""How a driver reports that it could not do what was asked."""


class InstrumentError(RuntimeError):
    """An instrument could not be reached, refused a command or gave a reply that cannot be trusted."""


class Setback(InstrumentError):
    """A failure that may pass, so that another attempt is worth making until `is_final` is set."""

    is_final = False


class LinkFault(Setback):
    """No reply, or a broken one. The command may or may not have been carried out."""


class Refusal(Setback):
    """The instrument answered, but reported an error or did not do as it was told."""


class Rejected(InstrumentError):
    """The instrument leaves a query unanswered, and queues the same error each time."""


class Cancelled(Exception):
    """A wait was given up because the caller asked for that."""
