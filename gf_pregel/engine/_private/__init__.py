"""Every use of pyspark's private attributes and of Spark's private classes. ``docs/reliability.md`` lists them."""

from gf_pregel.engine._private._classic_columns import classic_tree
from gf_pregel.engine._private._connect_columns import connect_tree
from gf_pregel.engine._private._handles import (
    drop_checkpoint,
    hadoop_path,
    plan_string,
    set_level,
    spare_at_exit,
    watch,
)
from gf_pregel.engine._private._own_session import OwnSession

__all__ = [
    "OwnSession",
    "classic_tree",
    "connect_tree",
    "drop_checkpoint",
    "hadoop_path",
    "plan_string",
    "set_level",
    "spare_at_exit",
    "watch",
]
