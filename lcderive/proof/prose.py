"""See lcderive.kernel.prose."""

from lcderive.kernel.prose import Prose, Reference, as_prose, listed, say

__all__ = ["Prose", "Reference", "as_prose", "listed", "say"]
