"""Starting a session, and finding out what it is, allows and can reach."""

from gf_pregel.engine._sessions._batches import unweighed_batches
from gf_pregel.engine._sessions._capabilities import (
    broadcast_limit,
    can_checkpoint_locally,
    checkpoint_directory,
    executor_remover,
    has_vector_type,
    is_connect,
    is_one_process,
    is_sail,
    is_under_lake_formation,
    name_key,
    on_arithmetic_error,
    quotes_csv_cells,
    runs_on_this_machine,
    shadowed,
    size_of_null,
)
from gf_pregel.engine._sessions._choices import (
    SCRATCH_VARIABLE,
    TASK_MEMORY_VARIABLE,
    Budget,
    is_folder,
    scratch_place,
)
from gf_pregel.engine._sessions._files import (
    absolute,
    as_pattern,
    is_url,
    local_path,
    on_our_disk,
    path_of_url,
    remove_tree,
    require_shared,
)
from gf_pregel.engine._sessions._jobs import Jobs
from gf_pregel.engine._sessions._shipping import pickled_once, ship_by_value
from gf_pregel.engine._sessions._starting import is_running, session
from gf_pregel.engine._sessions._tasks import Kernel, kernel_failed, mapped_batches, task_obstacle
from gf_pregel.engine._sessions._zones import zone_rules

__all__ = [
    "SCRATCH_VARIABLE",
    "TASK_MEMORY_VARIABLE",
    "Budget",
    "Jobs",
    "Kernel",
    "absolute",
    "as_pattern",
    "broadcast_limit",
    "can_checkpoint_locally",
    "checkpoint_directory",
    "executor_remover",
    "has_vector_type",
    "is_connect",
    "is_folder",
    "is_one_process",
    "is_running",
    "is_sail",
    "is_under_lake_formation",
    "is_url",
    "kernel_failed",
    "local_path",
    "mapped_batches",
    "name_key",
    "on_arithmetic_error",
    "on_our_disk",
    "path_of_url",
    "pickled_once",
    "quotes_csv_cells",
    "remove_tree",
    "require_shared",
    "runs_on_this_machine",
    "scratch_place",
    "session",
    "shadowed",
    "ship_by_value",
    "size_of_null",
    "task_obstacle",
    "unweighed_batches",
    "zone_rules",
]
