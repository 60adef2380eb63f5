"""``GraphFrame``: GraphFrames' names and conventions, each a thin call into ``lib``, the operators or ``motif``."""

from gf_pregel.graph._frame import GraphFrame

__all__ = ["GraphFrame"]
