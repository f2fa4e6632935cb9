"""How a driver reports that it could not do what was asked."""


class InstrumentError(RuntimeError):
    """An instrument could not be reached, refused a command or gave a reply that cannot be trusted."""


class Cancelled(Exception):
    """A wait was given up because the caller asked for that."""
