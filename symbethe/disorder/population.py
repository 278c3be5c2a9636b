"""Population dynamics: a sample of the messages is passed through random cells.

Several populations evolve independently, and their scatter gives the standard errors, however
correlated one sweep is with the next. The first half of the sweeps is left out. Each sampled cell
also gives its share of the Bethe entropy, from those of the cell and of its sites:

    S = sum_a n_a E[S_a - sum_j (1 - 1/Q_j) S_j].
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symbethe import tasks
from symbethe.disorder.bonds import Couplings, IsingModel
from symbethe.errors import LimitError
from symbethe.model.automorphisms import members
from symbethe.model.spins import all_states

Floats = NDArray[np.float64]

POPULATIONS = 16
SIZE = 2**14
"""The messages of each class in one population."""

MAX_WORK = 8e9
"""The limit on the local fields that are evaluated in all: a few minutes' worth."""

MAX_CELL_WORK = 5000
QUANTITIES = (
    "energy",
    "free_energy",
    "entropy",
    "magnetization",
    "staggered_magnetization",
    "edwards_anderson",
)

_FIRST_SWEEPS = 24
_BATCH = 2**13  # numbers in one array, which stays in cache


class Estimates(NamedTuple):
    """The `QUANTITIES`, their standard errors, and whether they have `settled` within tolerance."""

    means: Floats
    errors: Floats
    sweeps: int
    settled: bool


class CellSolver:
    """Solves many copies of a cell at once. Sites that share no term are summed in closed form."""

    def __init__(self, cell: Couplings) -> None:
        self.free: list[int] = []
        for i in range(cell.sites):
            if not any(i in scope and set(self.free) & set(scope) for scope in cell.scopes):
                self.free.append(i)
        self.listed = [i for i in range(cell.sites) if i not in self.free]
        self.work = 2 ** len(self.listed) * (len(self.free) + 1)
        if self.work > MAX_CELL_WORK:
            raise LimitError(
                f"population dynamics would sum {self.work} terms for each cell, past the limit of "
                f"{MAX_CELL_WORK}; take a smaller cell"
            )
        self._spins = all_states(len(self.listed)).astype(float)
        spins = np.ones((len(self._spins), cell.sites), np.int8)
        spins[:, self.listed] = self._spins
        products = cell.products(spins) * np.array(cell.strengths, float)
        holds = np.array([[i in scope for scope in cell.scopes] for i in self.free])
        self._local = (holds[:, None, :] * products).reshape(-1, len(cell.scopes))
        self._rest = products * ~holds.any(axis=0)

    def solve(self, beta: float, factors: Floats, fields: Floats) -> tuple[Floats, Floats, Floats]:
        """ln Z, the energy, and artanh of the magnetization of each site; a copy in each column."""
        local = (self._local @ factors).reshape(len(self.free), len(self._spins), -1)
        total, rest = beta * local + fields[self.free, None], self._rest @ factors
        size = np.abs(total)
        small = np.exp(-2 * size)
        exponents = beta * rest + self._spins @ fields[self.listed] + size.sum(axis=0)
        top = exponents.max(axis=0)
        weights = np.exp(exponents - top) * (1 + small).prod(axis=0)
        norm = weights.sum(axis=0)
        likelier = weights / (1 + small)
        rarer, positive = likelier * small, total > 0
        up, down = np.where(positive, likelier, rarer), np.where(positive, rarer, likelier)
        odds = np.empty_like(fields)
        odds[self.free] = up.sum(axis=1) / down.sum(axis=1)
        odds[self.listed] = ((self._spins.T > 0) @ weights) / ((self._spins.T < 0) @ weights)
        gain = (weights * rest).sum(axis=0) + ((up - down) * local).sum(axis=(0, 1))
        return top + np.log(norm), -gain / norm, np.log(odds) / 2


class Population:
    """The messages of each of the `classes` of ports, starting from the sites' `order`."""

    def __init__(
        self,
        model: IsingModel,
        classes: Sequence[int],
        order: Sequence[float],
        beta: float,
        seed: np.random.SeedSequence,
    ) -> None:
        self._model, self._classes, self._beta = model, classes, beta
        self._random, graph = np.random.default_rng(seed), model.graph
        self._solvers = list(map(CellSolver, model.cells))
        self._signs = np.where(np.array(order) < -1e-9, -1, 1)
        strongest = beta * float(max(map(abs, model.strengths), default=0))
        self._messages = [
            np.full(SIZE, (1 + strongest) * order[graph.ports[p].site])
            for p, *_ in members(classes)
        ]
        sizes = np.bincount(classes)
        self._copies = [
            -(-SIZE // min(sizes[classes[p]] for p in graph.ports_of(a)))
            for a in range(len(graph.kinds))
        ]

    @property
    def work(self) -> float:
        """The cost of one sweep."""
        inputs = self._model.forward.sum() / len(self._solvers)
        return float(
            sum(n * (s.work + inputs) for n, s in zip(self._copies, self._solvers, strict=True))
        )

    def _fields(self, port: int, copies: int) -> Floats:
        model = self._model
        fields = np.full(copies, self._beta * float(model.fields[model.graph.ports[port].site]))
        for other in np.flatnonzero(model.forward[port]).tolist():
            messages = self._messages[self._classes[other]]
            for _ in range(model.forward[port, other]):
                fields += messages.take(self._random.integers(0, len(messages), copies))
        return fields

    def sweep(self, values: Floats, probabilities: Floats) -> Floats:
        """Replace every message, and return the `QUANTITIES`."""
        model, graph, beta = self._model, self._model.graph, self._beta
        fresh: list[list[Floats]] = [[] for _ in self._messages]
        energy, entropy = float(model.offset), 0.0
        moments = np.zeros(3)
        for a, (solver, copies) in enumerate(zip(self._solvers, self._copies, strict=True)):
            ports, terms, density = (
                graph.ports_of(a),
                len(model.cells[a].scopes),
                float(graph.cell_density[a]),
            )
            # Each term takes every value as often as it should, in a random order.
            levels = (np.arange(copies) + self._random.random((terms, 1))) / copies
            factors = self._random.permuted(
                values[np.searchsorted(probabilities.cumsum()[:-1], levels)], axis=1
            )
            fields = np.array([self._fields(p, copies) for p in ports])
            step = max(_BATCH // solver.work, 16)
            parts = (
                solver.solve(beta, factors[:, k : k + step], fields[:, k : k + step])
                for k in range(0, copies, step)
            )
            logs, energies, totals = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
            energy += density * energies.mean()
            entropy += density * (logs.mean() + beta * energies.mean())
            for p, total, field in zip(ports, totals, fields, strict=True):
                fresh[self._classes[p]].append(total - field)
                i, m, size = graph.ports[p].site, np.tanh(total), np.abs(total)
                share, mean = density / graph.coordination[i], m.mean()
                own = (size * (1 - np.abs(m)) + np.log1p(np.exp(-2 * size))).mean()
                entropy -= density * (field * m).mean() + (density - share) * own
                energy -= share * float(model.fields[i]) * mean
                moments += share * np.array([mean, self._signs[i] * mean, (m * m).mean()])
        self._messages = list(map(np.concatenate, fresh))
        return np.array([energy, energy - entropy / beta, entropy, *moments])


def _advance(
    population: Population, values: Floats, probabilities: Floats, sweeps: int
) -> tuple[Population, Floats]:
    return population, np.array([population.sweep(values, probabilities) for _ in range(sweeps)])


def estimate(
    populations: list[Population], values: Floats, probabilities: Floats, tolerance: float
) -> Estimates:
    """Sweep until the errors are within `tolerance` and the means have stopped drifting."""
    options = populations[0]._model.system.counter.options
    history, more = np.empty((len(populations), 0, len(QUANTITIES))), _FIRST_SWEEPS
    most = max(int(MAX_WORK / populations[0].work / len(populations)), _FIRST_SWEEPS)
    while True:
        jobs = [(population, values, probabilities, more) for population in populations]
        done = list(
            tasks.run(
                "population dynamics",
                _advance,
                jobs,
                options.get("executor"),
                options.get("progress"),
            )
        )
        populations = [population for population, _ in done]
        history = np.concatenate([history, np.array([rows for _, rows in done])], axis=1)
        sweeps = history.shape[1]
        late = history[:, sweeps // 2 :].mean(axis=1)
        drift = history[:, sweeps // 4 : sweeps // 2].mean(axis=1) - late
        errors, noise = (x.std(axis=0, ddof=1) / len(populations) ** 0.5 for x in (late, drift))
        steady = (np.abs(drift.mean(axis=0)) <= 3 * noise + 1e-12).all()
        settled = bool(steady and errors.max() < tolerance)
        if settled or sweeps >= most:
            return Estimates(
                late.mean(axis=0),
                errors if steady else errors + np.abs(drift.mean(axis=0)),
                sweeps,
                settled,
            )
        wanted = np.clip(1.2 * (errors.max() / tolerance) ** 2, 1.5, 4)
        more = min(int(sweeps * (wanted - 1)), most - sweeps)
