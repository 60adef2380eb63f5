"""A program as data: its expressions as typed trees, what they read, and the checks."""

from gf_pregel._program._checks import Analysis, analyse, checked_expression, checked_tree
from gf_pregel._program._complaints import engines_words
from gf_pregel._program._identity import description, identity_of
from gf_pregel._program._master import Master, Turn
from gf_pregel._program._own_aggregates import OWN_AGGREGATES
from gf_pregel._program._phases import PhaseDefinition, Rule
from gf_pregel._program._program import (
    ACTIVE,
    AGGREGATORS,
    CHANGED,
    CHANGED_COUNT,
    DIRECTIONS,
    INBOX,
    MESSAGE,
    PARAMETERS,
    RECEIVED,
    RESERVED_NAMES,
    SUPERSTEP,
    VARIABLES,
    VOTES,
    Program,
    StateColumn,
)
from gf_pregel._program._reads import Reads, fields_read
from gf_pregel._program._scope import SQL_NAMES, VERTEX_COUNT, Moment, Scope
from gf_pregel._program._senders import Sweep, Test, vertex_flags
from gf_pregel._program._stages import Stage, Stages, Update
from gf_pregel._program._typist import Types, key_of, types_of

__all__ = [
    "ACTIVE",
    "AGGREGATORS",
    "CHANGED",
    "CHANGED_COUNT",
    "DIRECTIONS",
    "INBOX",
    "MESSAGE",
    "OWN_AGGREGATES",
    "PARAMETERS",
    "RECEIVED",
    "RESERVED_NAMES",
    "SQL_NAMES",
    "SUPERSTEP",
    "VARIABLES",
    "VERTEX_COUNT",
    "VOTES",
    "Analysis",
    "Master",
    "Moment",
    "PhaseDefinition",
    "Program",
    "Reads",
    "Rule",
    "Scope",
    "Stage",
    "Stages",
    "StateColumn",
    "Sweep",
    "Test",
    "Turn",
    "Types",
    "Update",
    "analyse",
    "checked_expression",
    "checked_tree",
    "description",
    "engines_words",
    "fields_read",
    "identity_of",
    "key_of",
    "types_of",
    "vertex_flags",
]
