"""Durable checkpoints."""

from gf_pregel.engine._checkpoints._identity import Format1, Identity
from gf_pregel.engine._checkpoints._journal import Journal, lost_its_blocks, must_surface

__all__ = ["Format1", "Identity", "Journal", "lost_its_blocks", "must_surface"]
