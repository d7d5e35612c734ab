"""See lcderive.rules.working."""

from lcderive.rules.working import Options, Working

__all__ = ["Options", "Working"]
