"""The syntax of the motifs that ``GraphFrame.find`` takes. Internal: nothing here is public API."""

from gf_pregel.motif._parser import Term as Term
from gf_pregel.motif._parser import parse as parse
from gf_pregel.motif._shapes import Link as Link
from gf_pregel.motif._shapes import Shape as Shape
from gf_pregel.motif._shapes import shape_of as shape_of

__all__: list[str] = []
