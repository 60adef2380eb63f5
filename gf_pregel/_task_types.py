"""Names for the values that code in a task handles. Import it under ``TYPE_CHECKING``: a worker has none of ours."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy
import pyarrow
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

Array: TypeAlias = NDArray[Any]
#: Booleans, or one that stands for all rows.
Mask: TypeAlias = NDArray[Any] | numpy.bool_
#: Some rows by their places, or None for all.
Selection: TypeAlias = NDArray[Any] | slice | int | None
Matrix: TypeAlias = csr_matrix
ArrowColumn: TypeAlias = pyarrow.Array | pyarrow.ChunkedArray
ArrowTable: TypeAlias = pyarrow.Table
ArrowBatch: TypeAlias = pyarrow.RecordBatch
