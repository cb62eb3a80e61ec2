"""The errors at the root of all others, and that a kernel which does not compile raises."""


class CellwardenError(Exception):
    """Base of every error that bad input or a broken plugin causes."""


class PluginError(CellwardenError):
    """A plugin cannot be registered, compiled or run."""
