"""The Pregel builder, which fills in a ``Program``."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._arguments import require_integer
from gf_pregel._graphs import Graph, VertexId
from gf_pregel._program import (
    ACTIVE,
    AGGREGATORS,
    CHANGED_COUNT,
    MESSAGE,
    PARAMETERS,
    RESERVED_NAMES,
    SUPERSTEP,
    VARIABLES,
    VOTES,
    Program,
    StateColumn,
)
from gf_pregel.engine import (
    EXECUTORS,
    IN_DEGREE,
    OUT_DEGREE,
    Expression,
    Report,
    RunOptions,
    Settings,
    Step,
    cause,
    literal,
    report,
    require_expression,
)
from gf_pregel.pregel._execution import explain_program, run_program, trace_program
from gf_pregel.pregel._phase import Messaging, Phase, condition_for, name_for, tree_for
from gf_pregel.pregel._program_file import ProgramFile

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Pregel(Messaging):
    """Builds and runs a vertex program. Every expression is a ``Column`` or SQL text.

    Setters change the builder and return it. ``docs/supersteps.md`` says what is evaluated when.
    """

    MSG_COL_NAME = MESSAGE

    def __init__(self, graph: Graph) -> None:
        if not (hasattr(graph, "vertices") and hasattr(graph, "edges")):
            raise ValueError(f"Pregel needs a GraphFrame, not {type(graph).__name__}.")
        self._graph = graph
        self._program = Program()
        self._settings = Settings()
        self._listeners: list[Callable[[Step], object]] = []
        self._required: dict[str, tuple[str, ...]] = {}
        self._report: Report | None = None

    @classmethod
    def from_file(cls, graph: Graph, path: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Pregel:
        """Return a builder that holds a TOML program file, or the gallery's program of that name.

        Parameters come from ``params`` or from ``withParameter``, and else take the file's defaults.
        """
        file, builder = ProgramFile.read(path), cls(graph)
        file.fill(builder, params or {})
        return builder

    @classmethod
    def from_text(cls, graph: Graph, text: str, params: Mapping[str, Any] | None = None) -> Pregel:
        """Return the same for the text of a program file."""
        if not isinstance(text, str):
            raise ValueError(f"from_text needs a program as TOML text, not {type(text).__name__}; see from_file.")
        file, builder = ProgramFile("The program", text.encode()), cls(graph)
        file.fill(builder, params or {})
        return builder

    # What expressions can name

    @staticmethod
    def msg() -> Column:
        """The message: one at a time in ``aggMsgs``, aggregated in updates."""
        return F.col(MESSAGE)

    @staticmethod
    def src(colName: str) -> Column:
        """A column of the edge's source. Dots reach nested fields, and backticks quote."""
        return F.col(f"src.{colName}")

    @staticmethod
    def dst(colName: str) -> Column:
        """A column of the edge's destination."""
        return F.col(f"dst.{colName}")

    @staticmethod
    def edge(colName: str) -> Column:
        """A column of the edge."""
        return F.col(f"edge.{colName}")

    @staticmethod
    def superstep() -> Column:
        """The superstep's number: 0 in initial expressions, then 1, 2, and so on."""
        return F.col(SUPERSTEP)

    @staticmethod
    def param(name: str) -> Column:
        """A constant set by ``withParameter``."""
        return F.col(PARAMETERS)[name]

    @staticmethod
    def aggregated(name: str) -> Column:
        """The value that an aggregator had after the superstep before."""
        return F.col(AGGREGATORS)[name]

    @staticmethod
    def var(name: str) -> Column:
        """A variable set by ``withVariable``, and then by phases."""
        return F.col(VARIABLES)[name]

    @staticmethod
    def changed_count() -> Column:
        """In a phase's variables and rules: the number of vertices whose state has just changed."""
        return F.col(CHANGED_COUNT)

    @staticmethod
    def votes() -> Column:
        """In ``aggMsgs`` under ``setTallyMessages``: how many times the vertex got this message."""
        return F.col(VOTES)

    # Aggregates that combine early, and so are safe at a hub

    @staticmethod
    def vector_sum(lists: Expression) -> Column:
        """The sum of lists of numbers, item by item. It is as long as the longest, and passes over nulls."""
        return F.call_function("vector_sum", _column(lists))

    @staticmethod
    def weighted_mode(value: Expression, weight: Expression, ties: str = "least") -> Column:
        """The value whose weights have the greatest sum, and the "least" or "greatest" of a tie. Nulls are skipped."""
        return F.call_function("weighted_mode", _column(value), _column(weight), F.lit(ties))

    @staticmethod
    def least_k(value: Expression, k: int) -> Column:
        """A list of the ``k`` least distinct values, in order. It passes over nulls."""
        return F.call_function("least_k", _column(value), F.lit(require_integer(k, "k", 1)))

    # State and messages

    def withVertexColumn(
        self,
        colName: str,
        initialExpr: Expression,
        updateAfterAggMsgsExpr: Expression | None = None,
        *,
        type: T.DataType | str | None = None,
    ) -> Pregel:
        """Add a state column, with its first value and its update. In a program of phases, those update it.

        With a ``type``, such as ``"decimal(18,2)"``, each of its values is cast to that, and a number that is too
        large for it is an error. Without one, the column takes the type of its update.
        """
        if not isinstance(type, T.DataType | str | None) or type == "":
            raise ValueError(f"The type of {colName!r} must be a DataType or text such as 'bigint', not {type!r}.")
        if not isinstance(colName, str) or not colName or colName in RESERVED_NAMES:
            raise ValueError(f"withVertexColumn cannot use the name {colName!r}; choose another.")
        initial = tree_for(initialExpr, f"The initial expression of {colName!r}")
        if updateAfterAggMsgsExpr is not None:
            update = tree_for(updateAfterAggMsgsExpr, f"The update expression of {colName!r}")
            self._define(updates={**self._definition.updates, colName: update})
        return self._with(columns=(*self._program.columns, StateColumn(colName, initial, type)))

    def withVariable(self, name: str, initialExpr: Expression) -> Pregel:
        """Add one value for the whole graph, which any expression can read and a phase can set."""
        initial = tree_for(initialExpr, f"The variable {name!r}")
        return self._with(variables={**self._program.variables, name_for(name): initial})

    def addPhase(self, phase: Phase) -> Pregel:
        """Add a phase as it is now. The first that is added starts."""
        if not isinstance(phase, Phase):
            raise ValueError(f"addPhase needs a gf_pregel.Phase, not {type(phase).__name__}.")
        if any(other.name == phase._definition.name for other in self._program.added):
            raise ValueError(f"The program has a phase {phase._definition.name!r} already; each needs its own name.")
        return self._with(added=(*self._program.added, phase._definition))

    def withParameter(self, name: str, value: Any) -> Pregel:
        """Set a constant, which reaches expressions as a typed value and never as text."""
        try:
            literal(value)
        except Exception as error:
            raise ValueError(f"The parameter {name!r} cannot be a {type(value).__name__}: {cause(error)}") from None
        missing = tuple(other for other in self._program.missing_parameters if other != name)
        return self._with(parameters={**self._program.parameters, name_for(name): value}, missing_parameters=missing)

    def setInitialMessage(self, expr: Expression) -> Pregel:
        """Update every vertex with this message once, as superstep 0."""
        return self._with(initial_message=tree_for(expr, "The initial message"))

    def setInitialMessages(self, df: DataFrame) -> Pregel:
        """Run superstep 0 on these ``(id, msg)`` rows, which go through ``aggMsgs``."""
        if not hasattr(df, "sparkSession"):
            raise ValueError(
                f"setInitialMessages needs a DataFrame with the columns id and msg, not {type(df).__name__}."
            )
        return self._with(initial_messages=df)

    # What goes in and what comes out

    def setInputColumns(self, *colNames: str) -> Pregel:
        """Let expressions see only ``id`` and these vertex columns. The others pass to the result unread."""
        return self._with(input_columns=colNames)

    def withResultColumn(self, colName: str, expr: Expression) -> Pregel:
        """Add a column computed on the last state. The result then has such columns in place of the state's."""
        if not isinstance(colName, str) or not colName or colName.lower() == "id":
            raise ValueError(f"withResultColumn cannot use the name {colName!r}; choose another.")
        return self._with(results={**self._program.results, colName: tree_for(expr, f"The result column {colName!r}")})

    def requireVertices(self, *ids: VertexId, role: str = "id") -> Pregel:
        """Raise ``ValueError`` before superstep 1 unless each id is a vertex. The error calls it ``role``."""
        return self._with(required_vertices=(*self._program.required_vertices, *((vertex, role) for vertex in ids)))

    def setInitialActiveVertexExpression(self, value: Expression | bool) -> Pregel:
        """Set which vertices are active at the start."""
        return self._with(initial_active=condition_for(value, "The initial active expression"))

    # When to stop

    def setMaxIter(self, value: int | None) -> Pregel:
        """Set the most supersteps to run (10 unless set), or None for no limit."""
        return self._with(max_iter=None if value is None else _integer(value, "setMaxIter"))

    def setWarnAtLimit(self, value: bool) -> Pregel:
        """Say whether a run that has a stop rule warns when the limit ends it. It does unless told not to."""
        return self._with(warns_at_limit=bool(value))

    def setEarlyStopping(self, value: bool) -> Pregel:
        """Stop, with no update, at the first superstep in which no message is sent."""
        return self._with(early_stopping=bool(value))

    def setStopIfAllNonActiveVertices(self, value: bool) -> Pregel:
        """Stop after a superstep that leaves no vertex active."""
        return self._with(stop_if_all_inactive=bool(value))

    def stopIfAllNonActiveVertices(self, value: bool) -> Pregel:
        """The JVM's spelling of ``setStopIfAllNonActiveVertices``."""
        return self.setStopIfAllNonActiveVertices(value)

    def setStopCondition(self, expr: Expression) -> Pregel:
        """Stop after a superstep for which this condition on aggregators, variables and its number holds."""
        return self._with(stop_condition=tree_for(expr, "The stop condition"))

    # How to run; none of these changes the result

    def setName(self, name: str) -> Pregel:
        """Name the run in the progress bar, the log and the Spark UI."""
        return self._with(name=str(name))

    def setOptions(self, **options: Unpack[RunOptions]) -> Pregel:
        """Set any of the options that every built-in algorithm takes, so that your own can pass them on."""
        self._settings = self._settings.changed(options, self._program.name or "setOptions")
        return self

    def setExecutor(self, value: str) -> Pregel:
        """Choose "relational" or "arrays". By default, "auto", a program runs on arrays if it can."""
        if value not in EXECUTORS:
            raise ValueError(f"setExecutor takes one of {', '.join(EXECUTORS)}, not {value!r}.")
        return self._with_settings(executor=value)

    def setNumPartitions(self, n: int) -> Pregel:
        """Override the partition count, which otherwise follows the graph's size."""
        return self._with_settings(num_partitions=_integer(n, "setNumPartitions"))

    def setCheckpointDir(self, path: str | os.PathLike[str], resume: bool = False) -> Pregel:
        """Write durable checkpoints there; with ``resume``, go on from the newest whole one."""
        return self._with_settings(checkpoint_dir=os.fspath(path), resume=bool(resume))

    def setCheckpointInterval(self, value: int) -> Pregel:
        """Set the supersteps between durable checkpoints (2 unless set); 0 writes none."""
        return self._with_settings(checkpoint_interval=_integer(value, "setCheckpointInterval"))

    def setUseLocalCheckpoints(self, value: bool) -> Pregel:
        """Leave the session's checkpoint directory alone, and keep state on the executors only."""
        return self._with_settings(use_local_checkpoints=bool(value))

    def setIntermediateStorageLevel(self, storage_level: StorageLevel) -> Pregel:
        """Set the storage level of the run's tables, on Spark classic. Edges for arrays may still go to disk."""
        return self._with_settings(storage_level=storage_level)

    def required_src_columns(self, col_name: str, *col_names: str) -> Pregel:
        """Check that these exist. The columns that messages read are found without it."""
        self._required["src"] = (col_name, *col_names)
        return self

    def required_dst_columns(self, col_name: str, *col_names: str) -> Pregel:
        """Check that these exist. The columns that messages read are found without it."""
        self._required["dst"] = (col_name, *col_names)
        return self

    def required_edge_columns(self, col_name: str, *col_names: str) -> Pregel:
        """Check that these exist. The columns that messages read are found without it."""
        self._required["edge"] = (col_name, *col_names)
        return self

    def onSuperstep(self, fn: Callable[[Step], object]) -> Pregel:
        """Call ``fn(step)`` after each superstep."""
        if not callable(fn):
            raise ValueError(f"onSuperstep needs a function of one argument, not {fn!r}.")
        self._listeners.append(fn)
        return self

    # Running

    def run(self) -> DataFrame:
        """Return the vertices with their final state. ``gf_pregel.release`` frees the result."""
        self._report = None
        self._check_required()
        result = run_program(self._graph, self._program, self._settings, self._listeners)
        self._report = report(result)
        return result

    def explain(self) -> str:
        """Print and return the program, its executor, the columns it reads, its joins and the plan of one superstep."""
        self._check_required()
        text = explain_program(self._graph, self._program, self._settings)
        print(text)
        return _Printed(text)

    def trace(self, ids: VertexId | Iterable[VertexId]) -> DataFrame:
        """Run the program, and return ``superstep``, ``id``, the state, ``sender`` and ``message`` for these vertices.

        There is a row for each message that one got, or one with nulls, beside its state after that superstep.
        A program of phases adds ``phase``.
        """
        traced = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
        if not traced:
            raise ValueError("trace needs at least one id.")
        self._check_required()
        return trace_program(self._graph, self._program, traced)

    @property
    def report(self) -> Report | None:
        """What the last ``run()`` did; None until one has finished."""
        return self._report

    def _with(self, **changes: Any) -> Pregel:
        self._program = replace(self._program, **changes)
        return self

    def _define(self, **changes: Any) -> Pregel:
        return self._with(own=super()._define(**changes)._definition)

    def _formerly(self, builder: Pregel) -> Pregel:
        """Let a program of ours resume the checkpoints that it wrote when it was that builder's."""
        return self._with(former=builder._program)

    def _in_format_1(self, arguments: object) -> Pregel:
        """Let a built-in resume checkpoints of format 1, which had its name and these arguments."""
        return self._with(format_1_name=f"{self._program.name} {arguments!r}")

    def _with_settings(self, **changes: Any) -> Pregel:
        self._settings = replace(self._settings, **changes)
        return self

    def _check_required(self) -> None:
        state = [column.name for column in self._program.columns]
        of_vertices = [*self._graph.vertices.columns, *state, ACTIVE, OUT_DEGREE, IN_DEGREE]
        for part, required in self._required.items():
            present = self._graph.edges.columns if part == "edge" else of_vertices
            for name in required:
                spelled = str(name).lower()
                if not {spelled, spelled.strip("`"), spelled.split(".")[0]} & set(map(str.lower, present)):
                    raise ValueError(
                        f"required_{part}_columns names {name!r}, but the columns are {', '.join(present)}."
                    )


class _Printed(str):
    """Text that has been printed already, which a notebook need not show again."""

    def _ipython_display_(self) -> None:
        return None


def _column(value: Expression) -> Column:
    return F.expr(given) if isinstance(given := require_expression(value, "An aggregate's argument"), str) else given


def _integer(value: Any, method: str) -> int:
    try:
        return int(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{method} needs a whole number, not {value!r}.") from None
