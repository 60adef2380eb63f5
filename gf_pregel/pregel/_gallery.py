"""The example programs that ship with the package."""

from __future__ import annotations

from importlib import resources
from pathlib import Path

#: Programs as a release had them, so that their checkpoints resume.
FORMER = {
    "bill_of_materials": b"""format = 1
send_to_src = ["edge.weight * dst.total"]
aggregate = "named_struct('parts', count(msg), 'cost', sum(msg))"
update_active = "total IS NULL AND msg.parts = out_degree"
stop_if_all_inactive = true
[columns.total]
init = "CASE WHEN out_degree = 0 THEN CAST(cost AS DOUBLE) END"
update = "coalesce(total, CASE WHEN msg.parts = out_degree THEN cost + msg.cost END)"
"""
}


def gallery() -> dict[str, bytes]:
    """Return each program's file by its name."""
    shipped = resources.files("gf_pregel") / "algorithms"
    # A wheel holds the folder inside the package; a checkout, beside it.
    folder = shipped if shipped.is_dir() else Path(__file__).parents[2] / "algorithms"
    files = sorted(folder.iterdir(), key=lambda file: file.name) if folder.is_dir() else []
    return {file.name.removesuffix(".toml"): file.read_bytes() for file in files if file.name.endswith(".toml")}
