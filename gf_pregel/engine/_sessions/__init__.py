"""Starting a session, and finding out what it is, allows and can reach."""

from gf_pregel.engine._sessions._batches import unweighed_batches
from gf_pregel.engine._sessions._capabilities import (
    broadcast_limit,
    can_checkpoint_locally,
    checkpoint_directory,
    core_count,
    executor_remover,
    has_vector_type,
    is_connect,
    is_sail,
    is_under_lake_formation,
    name_key,
    on_arithmetic_error,
    quotes_csv_cells,
    runs_on_this_machine,
)
from gf_pregel.engine._sessions._choices import (
    SCRATCH_VARIABLE,
    TASK_MEMORY_VARIABLE,
    group_bytes,
    is_folder,
    scratch_place,
    task_memory,
)
from gf_pregel.engine._sessions._files import absolute, as_pattern, is_url, local_path, remove_tree, require_shared
from gf_pregel.engine._sessions._jobs import Jobs
from gf_pregel.engine._sessions._starting import session
from gf_pregel.engine._sessions._tasks import Kernel, ship_by_value, tasks_have

__all__ = [
    "SCRATCH_VARIABLE",
    "TASK_MEMORY_VARIABLE",
    "Jobs",
    "Kernel",
    "absolute",
    "as_pattern",
    "broadcast_limit",
    "can_checkpoint_locally",
    "checkpoint_directory",
    "core_count",
    "executor_remover",
    "group_bytes",
    "has_vector_type",
    "is_connect",
    "is_folder",
    "is_sail",
    "is_under_lake_formation",
    "is_url",
    "local_path",
    "name_key",
    "on_arithmetic_error",
    "quotes_csv_cells",
    "remove_tree",
    "require_shared",
    "runs_on_this_machine",
    "scratch_place",
    "session",
    "ship_by_value",
    "task_memory",
    "tasks_have",
    "unweighed_batches",
]
