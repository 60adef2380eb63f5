"""Runs each superstep as one job: partitions ship values to blocks, and blocks send combined messages back."""

from __future__ import annotations

import json
import time
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel._executors._choosing import Decision
from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors.arrays._base import Compiled, GaveWay
from gf_pregel._executors.arrays._kinds import width
from gf_pregel._executors.arrays._plan import (
    CARGO,
    FIGURES,
    FIXED,
    ROUTING,
    SHIPPED,
    STATE,
    BlockOrder,
    Branch,
    Position,
    SuperstepPlan,
)
from gf_pregel._executors.arrays.blocks._splitting import split
from gf_pregel._executors.arrays.compiler import CompiledProgram, kind_of, travelling
from gf_pregel._executors.relational import RelationalExecutor
from gf_pregel._graphs import Appetite, Blocks, Snapshot
from gf_pregel._program import Analysis
from gf_pregel.engine import Kept, Table, letters_from, pickled_once, rows_from, tables_in, tagged

#: A partition's figures, and its parts of the aggregators.
Figures = tuple[dict[str, Any], list[Any]]


class BlockExecutor(Compiled):
    """Keeps the state as letters in a stored table, beside what it ships to the blocks next."""

    def __init__(
        self,
        analysis: Analysis,
        program: CompiledProgram,
        snapshot: Snapshot,
        definition: RelationalExecutor,
        decision: Decision,
    ) -> None:
        super().__init__(analysis, program, snapshot, definition, decision)
        plan = program.plan
        self._workspace = snapshot.run.durable_workspace()
        self._steps = tuple(stage.superstep and split(stage.superstep, stage.kinds["id"]) for stage in plan.stages)
        self._vertices = snapshot.unchecked_vertices.rows
        #: Where the letters stand, and the branch whose cargo they hold.
        self._at, self._shipped = Position(0, Branch(0, False, False), {}), Branch(0, False, False)
        self._blocks: Blocks | None = None
        #: The routing tables, and the columns that never change.
        self._homes: Kept | None = None
        self._letters: Table | None = None
        self._rows: Table | None = None
        self._figures: list[dict[str, Any]] = []
        self._may_patch = True

    def description(self) -> str:
        """Lay the graph out, and say how."""
        self.start()
        blocks = self._laid_out()
        copies = sum(part["copies"] for part in self._figures) / self._vertices
        most = max(part["most_copies"] for part in self._figures)
        return f"arrays, in {blocks}; a vertex has {copies:.2f} copies on average, and at most {most}"

    def advance(self, limit: int, stops: StopRule) -> tuple[list[Outcome], bool]:
        """Run one superstep, or raise ``GaveWay``."""
        blocks, began = self._laid_out(), time.perf_counter()
        assert self._letters is not None and self._homes is not None
        order, step = self._order(self._at), self._steps[self._at.branch.stage]
        if step is None:
            raise GaveWay("the state has types that were not planned for")
        if self._shipped != self._at.branch:
            self._ship_again(order)
        self._definition.warn_of_rounding(self._stages[self._at.branch.stage])
        busy = self._busy_blocks(blocks.count)
        while True:
            own = order._replace(cache=self._homes.cache, keeping=frozenset(busy if self._patches_pay() else ()))
            letters, reports = self._stored(self._superstep(own, busy, bool(step.sending.addressed)))
            if not (missed := [figures["missed"] for figures, _ in reports if "missed" in figures]):
                break
            self._workspace.free(letters)
            in_blocks, in_homes = (set().union(*boxes) for boxes in zip(*missed, strict=True))
            blocks.edges.missed(in_blocks - {blocks.count})
            self._homes.missed(in_homes)
            # One past the blocks stands for a patch that found no cargo to mend.
            if blocks.count in in_blocks:
                self._may_patch = False
                self._ship_again(order)
        blocks.edges.arrived(busy)
        self._homes.arrived(range(order.partitions))
        if step.receiving.stops_early and not any(figures["received"] for figures, _ in reports):
            self._workspace.free(letters)
            return [], True
        outcome = self._become(letters, reports, step.receiving, step.expected)
        self._position = self._at
        return [outcome._replace(seconds=time.perf_counter() - began)], False

    def state(self) -> Table:
        """Return the vertices' state with its flags, as rows."""
        if self._letters is None:
            return self._definition.state()
        if self._rows is None:
            types, names = self._types[self._at.branch.stage], self._columns(self._at.branch.stage)
            fields = [T.StructField(f"c{i}", travelling(types[name])) for i, name in enumerate(names)]
            kinds = {name: kind_of(travelling(types[name]), name) for name in names}
            states = tagged(self._letters.frame, STATE)
            if self._homes and self._order(self._at).is_fixed("id", self._at.superstep):
                states = self._homes.delivered(pickled_once(self._kernels.whole_states), states, may_miss=False)
            table = self._snapshot.workspace.materialize(
                rows_from(partial(pickled_once(self._kernels.as_rows), kinds), states, T.StructType(fields))
            )
            self._rows = table.viewed(
                self._named(table.frame, {name: f"c{i}" for i, name in enumerate(names)}, self._at.branch.stage)
            )
        return self._rows

    def _ship_again(self, order: BlockOrder) -> None:
        assert self._letters and self._homes
        ship, states = partial(pickled_once(self._kernels.shipped_again), order), tagged(self._letters.frame, STATE)
        self._keep(*self._stored(self._homes.delivered(ship, states, may_miss=False)), self._at.branch)

    def _patches_pay(self) -> bool:
        """Say whether most of the last cargo was as the one before."""
        same, due = (sum(counts[place] for part in self._figures for counts in part["same"]) for place in (0, 1))
        return bool(self._may_patch and self._homes and self._homes.cache and 4 * same > 3 * due)

    def _superstep(self, order: BlockOrder, busy: list[int], sends_to_ids: bool) -> DataFrame:
        assert self._letters and self._blocks and self._homes
        kernels, letters = self._kernels, self._letters.frame
        mail, states = tagged(letters, STATE, SHIPPED), tagged(letters, STATE)
        if busy:
            sweep = partial(pickled_once(kernels.along_edges), order)
            mail = mail.union(self._blocks.edges.delivered(sweep, tagged(letters, CARGO), busy))
        if sends_to_ids:
            mail = mail.union(letters_from(partial(pickled_once(kernels.to_ids), order), states, of_letters=True))
        return self._homes.delivered(partial(pickled_once(kernels.updated), order), mail)

    def _order(self, position: Position) -> BlockOrder:
        assert self._blocks is not None
        counts, budget = (self._blocks.cut.partitions, self._blocks.count), self._snapshot.budget
        return BlockOrder(
            self._plan, self._steps, position, self._vertices, *counts, budget.each_task, budget.group_bytes
        )

    def _laid_out(self) -> Blocks:
        if self._letters is not None and self._blocks is not None:
            return self._blocks
        assert self._frame is not None
        self._blocks = blocks = Blocks(self._snapshot, self._workspace, self._appetite(), self._decision.blocks)
        self._workspace, self._at = blocks.workspace, self._start()
        order = self._order(self._at)
        deal = partial(pickled_once(self._kernels.dealt), order.partitions, self._inputs(self._at))
        vertices = letters_from(deal, self._input_rows(self._at), of_letters=False)
        self._homes = homes = Kept(self._workspace, order.partitions, (ROUTING, FIXED), is_light=True)
        load = homes.filling(partial(pickled_once(self._kernels.loaded), order))

        def loaded() -> tuple[Table, list[Figures]]:
            return self._stored(homes.post.delivered(load, vertices.union(blocks.questions)), homes.measures)

        letters, reports = loaded()
        if any(figures.get("gone") for figures, _ in reports):
            blocks.drop_edges(letters.frame)
            self._workspace.free(letters)
            letters, reports = loaded()
        heaviest = max((figures["edges"] for figures, _ in reports), default=0)
        if (
            any(step and not step.is_combined for step in self._steps)
            and heaviest * self._appetite().an_edge_at_home > 2 * order.memory
        ):
            raise GaveWay("the distinct messages to a hub could exceed a task's memory")
        homes.store(letters)
        self._become(letters, reports, None, self._at.branch)
        self._position = self._at
        return blocks

    def _appetite(self) -> Appetite:
        plan, steps = self._plan, [step for step in self._steps if step]
        shipped = max(sum(width(op.kind) for cargo in step.cargoes for op in cargo.columns.values()) for step in steps)
        a_copy = 32 + 16 * (shipped + max(width(step.kind) for step in steps))
        is_combined = all(step.is_combined and not step.receiving.aggregate.keeps_all for step in steps)
        on_triplets = any(
            not m.reads_only_sender for step in steps for own in step.sending.sweeps for m in own.messages
        )
        return Appetite(plan.vertex_bytes, plan.edge_bytes, a_copy, 0 if is_combined else plan.edge_bytes, on_triplets)

    def _stored(self, answers: DataFrame, more: dict[str, str] | None = None) -> tuple[Table, list[Figures]]:
        """Return what the partitions answer, with the figures and the aggregators' parts from each."""
        measures = {"figures": f"collect_list(IF(tag = {FIGURES}, cell, NULL))", **(more or {})}
        table = self._workspace.materialize(answers, measures, self._letters)
        parts = (tables_in(bytes(cell)) for cell in table.measures["figures"] or () if cell)
        reports = [(json.loads(first["json"][0].as_py()), rest) for first, *rest in parts]
        for reason in (figures["unfit"] for figures, _ in reports if "unfit" in figures):
            raise GaveWay(reason)
        return table, sorted(reports, key=lambda report: report[0].get("partition", 0))

    def _become(self, letters: Table, reports: list[Figures], step: SuperstepPlan | None, shipped: Branch) -> Outcome:
        """Go on from the letters that a superstep has made, or for None the loading."""
        figures = [figures for figures, _ in reports]
        if sum(part["vertices"] for part in figures) != self._vertices or not figures:
            raise GaveWay("the partitions do not hold every vertex")
        counts = {role: sum(part[role] for part in figures) for role in (step.counted if step else ())}
        found = self._kernels.merged_survey(self._order(self._at), step, [parts for _, parts in reports], counts)
        if isinstance(found, str):
            raise GaveWay(found)
        self._at, outcome = found
        self._keep(letters, reports, shipped)
        self._snapshot.workspace.free(*filter(None, [self._rows]))
        self._rows = None
        return self._collected(outcome, self._at.branch.stage)

    def _keep(self, letters: Table, reports: list[Figures], shipped: Branch) -> None:
        if self._letters and self._homes and self._letters is not self._homes.table:
            self._workspace.free(self._letters)
        self._letters, self._figures, self._shipped = letters, [figures for figures, _ in reports], shipped

    def _busy_blocks(self, count: int) -> list[int]:
        """Return the blocks in which an edge may send: those that got all that some sweep needs."""
        step = self._steps[self._at.branch.stage]
        assert step is not None
        able = [set(range(count)) for _ in step.sending.sweeps]
        for place, cargo in enumerate(step.cargoes):
            if cargo.sweep is not None:
                able[cargo.sweep] &= {block for part in self._figures for block in part["reached"][place]}
        return sorted(set().union(*able))
