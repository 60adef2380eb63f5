"""The superstep loop. A run can resume from the state, its number, and the master's row of a program that has one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence

from gf_pregel._executors import Executor, Outcome
from gf_pregel._program import Program
from gf_pregel._show import Progress
from gf_pregel.engine import Identity, Report, Run, Step, Table, ship_by_value
from gf_pregel.pregel._stop_rules import StopRules
from gf_pregel.pregel._tolerance import Tolerance

Listener = Callable[[Step], object]

# An executor may run several supersteps at once. Listeners then lag by at most this share of the run.
_LISTENERS_LAG = 1 / 8


def run_supersteps(
    run: Run, program: Program, executor: Executor, identify: Callable[[], Identity], listeners: Sequence[Listener]
) -> Report:
    """Start or resume, and advance the executor until a rule ends the run."""
    ship_by_value(StopRules.__module__)
    rules = StopRules(
        program.stop_if_all_inactive, program.own.send_only_if_changed, program.has_condition, program.max_iter
    )
    superstep, reason, steps = 0, "", []
    if resumed := run.journal.restore(run.workspace, identify, program.max_iter):
        superstep, tables = resumed
        master = tables["master"].frame if "master" in tables else None
        reason = rules.reason(executor.restore(superstep, tables["state"].frame, master))
        run.workspace.free(*tables.values())
    else:
        executor.start()
    tolerance = Tolerance(program)
    with Progress(run.title, None if program.has_stop_rule else program.max_iter) as progress:
        while not reason:
            run.jobs.describe(progress.label(superstep + 1))
            limit = run.journal.steps_until_due(superstep) or sys.maxsize
            limit = min(limit, max(1, int(superstep * _LISTENERS_LAG))) if listeners else limit
            outcomes, fell_silent = executor.advance(limit, rules.reason)
            if outcomes:
                superstep, reason = outcomes[-1].superstep, rules.reason(outcomes[-1])
                if run.journal.is_due(superstep, is_last=bool(reason) or fell_silent):
                    run.journal.record(superstep, _checkpoint(program, executor))
            for outcome in outcomes:
                aggregated, variables = (outcome.globals.get(name, {}) for name in ("agg", "var"))
                active, seconds = _at_work(program, outcome), outcome.seconds
                steps.append(Step(outcome.superstep, active, aggregated, seconds, outcome.phase, variables))
                progress.show(outcome.superstep, active, seconds, tolerance.progress(aggregated), outcome.phase)
                for listener in listeners:
                    listener(steps[-1])
            reason = "no_messages" if fell_silent else reason
    return Report(superstep, reason, tuple(steps), executor.name, executor.reason)


def _checkpoint(program: Program, executor: Executor) -> dict[str, Table]:
    if not program.remembers:
        return {"state": executor.state()}
    row = executor.master()
    return {"state": executor.state(), "master": Table(row, rows=1, bytes=0, key=-1, schema=row.schema)}


def _at_work(program: Program, outcome: Outcome) -> int:
    counts = (outcome.active if program.votes else None, outcome.changed, outcome.received)
    return next((count for count in counts if count is not None), outcome.vertices)
