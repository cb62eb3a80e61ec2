"""Makes a plugin's package from the files in `templates`."""

from .folder import write
from .package import plan

__all__ = ["plan", "write"]
