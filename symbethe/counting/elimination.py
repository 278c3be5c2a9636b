"""Counting by variable elimination, whose cost follows the width of the cell.

The entries of the factors are sparse polynomials over the integers, whose exponents are keys.
Nothing can overflow.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpz_mpoly_ctx

from symbethe import tasks
from symbethe.counting.table import Cost, Factor, Problem, align, as_float

if TYPE_CHECKING:
    from concurrent.futures import Executor

Graph = dict[int, set[int]]


def cost(problem: Problem) -> Cost:
    """The expected cost."""
    return _plan(problem)[0]


def count(
    problem: Problem, executor: Executor | None, progress: tasks.Progress | None
) -> dict[int, int]:
    """The number of states with each key. The steps depend on each other, so this is one task."""
    if executor:
        return next(tasks.run("counting", count, [(problem, None, None)], executor, progress))
    ring = fmpz_mpoly_ctx.get("z", "lex")
    monomial = np.vectorize(
        lambda key: ring.term(int(key < problem.key_range), (int(key),)), otypes=[object]
    )
    factors: list[Factor] = [(sites, monomial(keys)) for sites, keys in problem.factors]
    steps = [(factors, site) for site in _plan(problem)[1]]
    list(tasks.run("counting", _eliminate, steps, None, progress))
    total = reduce(operator.mul, (array.item() for _, array in factors))
    return {int(key): int(number) for (key,), number in total.terms()}


def _eliminate(factors: list[Factor], site: int) -> None:
    """Replace the `factors` that hold `site` by their product, summed over its states."""
    bucket = [factor for factor in factors if site in factor[0]]
    factors[:] = [factor for factor in factors if site not in factor[0]]
    scope = sorted({i for sites, _ in bucket for i in sites})
    bucket.sort(key=lambda factor: len(factor[1].flat[0]))  # multiply the monomials first
    product = reduce(operator.mul, (align(factor, scope) for factor in bucket))
    summed = product.sum(axis=scope.index(site), keepdims=True).squeeze(scope.index(site))
    factors.append((tuple(i for i in scope if i != site), summed))


def _plan(problem: Problem) -> tuple[Cost, list[int]]:
    """The cheapest of a few orders of elimination."""
    graph: Graph = {i: set() for i in range(problem.sites)}
    for scope in problem.scopes:
        for i in scope:
            graph[i] |= set(scope) - {i}
    orders = [list(graph), _breadth_first(graph), list(_fewest_neighbours_first(graph))]
    return min((_price(problem, order), order) for order in orders)


def _breadth_first(graph: Graph) -> list[int]:
    order: dict[int, None] = {}
    for root in sorted(graph, key=lambda i: len(graph[i])):
        queue = [root]
        for site in queue:
            if site not in order:
                order[site] = None
                queue += sorted(graph[site] - order.keys())
    return list(order)


def _fewest_neighbours_first(graph: Graph) -> Iterator[int]:
    graph = {i: set(neighbours) for i, neighbours in graph.items()}
    while graph:
        site = min(graph, key=lambda i: len(graph[i]))
        neighbours = graph.pop(site)
        for i in neighbours:
            graph[i] |= neighbours
            graph[i] -= {i, site}
        yield site


def _price(problem: Problem, order: list[int]) -> Cost:
    """Follow the elimination with sizes in place of polynomials."""

    def length(summed: int) -> float:
        """The number of terms of an entry that sums over so many sites."""
        share = as_float(problem.rows) * (summed / problem.sites) ** 2 / 3
        return max(1.0, min(as_float(max(problem.states) ** summed), share))

    factors = [(set(scope), 0) for scope in problem.scopes]
    seconds = memory = 0.0
    for site in order:
        bucket = [factor for factor in factors if site in factor[0]]
        factors = [factor for factor in factors if site not in factor[0]]
        scope = set().union(*(sites for sites, _ in bucket))
        entries = as_float(math.prod(problem.states[i] for i in scope))
        summed = 0
        for part in sorted(part for _, part in bucket):
            seconds += entries * (5e-7 + 2e-8 * length(summed) * length(part))
            summed += part
        memory = max(memory, entries * (200 + 40 * length(summed + 1)))
        factors.append((scope - {site}, summed + 1))
    return Cost("elimination", seconds, memory + 400 * as_float(problem.rows))
