"""The built-in log formats."""

from cellwarden.plugins import LogFormat, hookimpl


@hookimpl
def cellwarden_log_formats() -> list[LogFormat]:
    return []
