"""Expressions as one tree: its nodes, reading it from SQL text, and writing it back."""

from gf_pregel._syntax._depth import DEEPEST, depth_of
from gf_pregel._syntax._functions import OURS, is_aggregate, is_pure, is_repeatable, reseeded
from gf_pregel._syntax._nodes import UNKNOWN, Node, call, cast, constant, named_path, quote, sql
from gf_pregel._syntax._parser import has_parser, is_malformed_within, parse
from gf_pregel._syntax._printer import is_printable, sql_of

__all__ = [
    "DEEPEST",
    "OURS",
    "UNKNOWN",
    "Node",
    "call",
    "cast",
    "constant",
    "depth_of",
    "has_parser",
    "is_aggregate",
    "is_malformed_within",
    "is_printable",
    "is_pure",
    "is_repeatable",
    "named_path",
    "parse",
    "quote",
    "reseeded",
    "sql",
    "sql_of",
]
