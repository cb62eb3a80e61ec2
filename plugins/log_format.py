"""How a plugin describes a log format."""

from attrs import field, frozen


@frozen
class LogFormat:
    name: str
    contract: int = field(default=1, kw_only=True)
