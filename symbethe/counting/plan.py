"""Choosing how to count, and refusing what would take too long."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, TypedDict

from symbethe.counting import cache, elimination, enumeration, ring
from symbethe.counting.table import Cost, Problem, Table
from symbethe.errors import InputError, LimitError, quote
from symbethe.tasks import Progress

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_SECONDS = 600
MAX_MEMORY = 4 * 10**9

SLOW = 0.25  # seconds from which a count is cached, reported on and handed to the executor
_INSTANT = 1e-3  # seconds below which planning would take longer than counting
_HOPELESS = Cost("", 1e8, 1e13)  # three years, or ten terabytes
_METHODS = {
    "enumeration": (enumeration.cost, enumeration.count),
    "elimination": (elimination.cost, elimination.count),
    "ring": (ring.cost, ring.count),
}


class Options(TypedDict, total=False):
    """The keywords that control counting. `symbethe.count` describes them."""

    method: str | None
    max_seconds: float
    max_memory: float
    cache: bool
    executor: Executor | None
    progress: Progress | None


def check_options(options: Options) -> None:
    """Refuse unknown keywords and meaningless limits."""
    for key in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {key!r}")
    if options.get("method") not in (None, *_METHODS):
        raise InputError(f"unknown method {quote(options['method'])}; use {', '.join(_METHODS)}")
    for what, limit in zip(("max_seconds", "max_memory"), _limits(options), strict=True):
        if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or not float(limit) > 0:
            raise InputError(f"{what} must be positive, not {quote(limit)}")


def estimate(problem: Problem, options: Options) -> Cost:
    """The cost of the fastest method, among those within the limits if there are any."""
    method = options.get("method")
    if not method and (direct := enumeration.cost(problem)).seconds < _INSTANT:
        return direct
    costs = [
        cost for name in ([method] if method else _METHODS) if (cost := _METHODS[name][0](problem))
    ]
    if not costs:
        raise InputError(
            "the ring method needs two-state spins and equal bonds on a graph of at most 16 "
            "sites times a ring of four; choose another method"
        )
    return min(costs, key=lambda cost: (not _affordable(cost, options), cost.seconds))


def check_cost(problem: Problem, options: Options) -> Cost:
    """The `estimate`, or a `LimitError` that states it."""
    return require_affordable(estimate(problem, options), options, "counting this cell")


def require_affordable(cost: Cost, options: Options, task: str) -> Cost:
    """`cost`, or a `LimitError` that states it."""
    if not _affordable(cost, options):
        seconds, memory = _limits(options)
        hopeless = cost.seconds > _HOPELESS.seconds or cost.memory > _HOPELESS.memory
        advice = (
            "that is out of any machine's reach, whatever --max-seconds says: take a smaller cell"
            if hopeless
            else "raise it with --max-seconds and --max-memory (max_seconds, max_memory in Python)"
        )
        raise LimitError(
            f"{task} would take an estimated {cost.seconds:.2g} s and "
            f"{cost.memory / 1e9:.2g} GB by {cost.method}, past the limit of {seconds:g} s and "
            f"{memory / 1e9:g} GB; {advice}"
        )
    return cost


def count_table(problem: Problem, options: Options) -> Table:
    """Count the states of `problem`, or fetch them from the cache."""
    cost = check_cost(problem, options)
    slow = cost.seconds >= SLOW
    cached = slow and options.get("cache", True)
    table = cache.load(problem) if cached else None
    if table is None:
        executor = options.get("executor") if slow else None
        progress = options.get("progress") if slow else None
        table = problem.table(_METHODS[cost.method][1](problem, executor, progress))
        if cached:
            cache.store(problem, table)
    return table


def _limits(options: Options) -> tuple[float, float]:
    return options.get("max_seconds", MAX_SECONDS), options.get("max_memory", MAX_MEMORY)


def _affordable(cost: Cost, options: Options) -> bool:
    seconds, memory = _limits(options)
    return cost.seconds <= seconds and cost.memory <= memory
