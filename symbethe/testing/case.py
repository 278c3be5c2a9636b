"""A finite factor graph with its proven answer, and the comparison of a solver's with that."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symbethe.errors import InputError
from symbethe.lattice import Lattice
from symbethe.reading.model import Model
from symbethe.reading.ranges import read_point
from symbethe.states import solve
from symbethe.states.results import Result

Marginals = list[NDArray[np.float64]]


@functools.lru_cache(maxsize=256)
def read_model(keywords: str) -> Model:
    """The model with these keywords in JSON. Shrinking comes back to the same ones often."""
    return Model(**json.loads(keywords))


class _Fault(NamedTuple):
    error: float
    words: str


class Case:
    """A problem for a solver, with its answer. It prints as the code that rebuilds it.

    Parameters
    ----------
    model
        The keywords of a `Model`.
    beta
        The inverse temperature.
    sites, shells, seed
        As for `Lattice.instance`.

    Attributes
    ----------
    lattice : Lattice
    instance : Instance
    factors : list of (tuple of int, array)
        What the solver is given: `Instance.factors` at `beta`. The tables are read-only.
    solution : Solution
        The equilibrium of the lattice; for a tree, the exact solution of that tree.
    marginals : list of array
        The probabilities of the states of each site of the instance in that solution.
    """

    def __init__(
        self,
        model: Mapping[str, Any],
        beta: float,
        *,
        sites: int | None = None,
        shells: int | None = None,
        seed: int = 0,
    ) -> None:
        self._shape = {"sites": sites, "seed": seed} if shells is None else {"shells": shells}
        self._model, self._is_tree = model, shells is not None
        self.lattice, self.beta = Lattice(read_model(json.dumps(model, default=str))), beta
        self.instance = self.lattice.instance(sites=sites, shells=shells, seed=seed)
        self.factors = self.instance.factors(beta=beta)
        self.solution: Result = (self.instance if self._is_tree else self.lattice).solve(beta=beta)
        self.marginals = self._marginals(self.solution)

    def check(
        self,
        *,
        marginals: Any = None,
        free_energy: float | None = None,
        log_partition: float | None = None,
        energy: float | None = None,
        entropy: float | None = None,
        magnetization: float | None = None,
        equilibrium: bool = False,
        tolerance: float = 1e-6,
    ) -> None:
        """Raise `AssertionError` unless all that is given belongs to one stable solution.

        Parameters
        ----------
        marginals
            For each site, in a sequence or a mapping, the probabilities of its states.
        free_energy, energy, entropy, magnetization
            Per site. On a cover they are those of the Bethe approximation.
        log_partition
            ln Z of the whole instance, which is compared per site.
        equilibrium
            Whether the solution must have the lowest free energy. Its images under a symmetry do.
        tolerance
            The largest error allowed: absolute up to a size of 1, and relative beyond.
        """
        __tracebackhide__ = True
        named = {"free_energy": free_energy, "log_partition": log_partition, "energy": energy}
        named |= {"entropy": entropy, "magnetization": magnetization}
        numbers = {name: float(x) for name, x in named.items() if x is not None}
        if marginals is None and not numbers:
            raise InputError("give check at least one quantity, such as marginals=...")
        given = None if marginals is None else self._read(marginals)
        verdicts = []
        for solution in self._rivals(given):
            faults = [x for x in self._faults(solution, given, numbers) if x.error > tolerance]
            excess = _excess(solution, self.solution) if equilibrium else 0
            if not faults and excess > 0:
                words = (
                    f"this is a metastable solution: its free energy is too high by {excess:.3g}"
                )
                faults = [_Fault(0, words)]
            if not faults:
                return
            verdicts.append((max(faults).error, "; ".join(fault.words for fault in faults)))
        nearest = " (against the nearest stable solution)" * (len(verdicts) > 1)
        raise AssertionError(f"{min(verdicts)[1]}{nearest}; the tolerance is {tolerance:g}")

    def _read(self, marginals: Any) -> Marginals:
        __tracebackhide__ = True
        size = self.instance.sites
        if len(marginals) != size or (
            isinstance(marginals, Mapping) and set(marginals) != set(range(size))
        ):
            raise AssertionError(
                f"marginals has {len(marginals)} entries; it needs one for each site from 0 to "
                f"{size - 1}"
            )
        rows = [np.asarray(marginals[k], float) for k in range(size)]
        for k, (row, own) in enumerate(zip(rows, self.marginals, strict=True)):
            if row.shape != own.shape:
                raise AssertionError(f"marginals[{k}] has the shape {row.shape}, not {own.shape}")
        return rows

    def _marginals(self, solution: Result) -> Marginals:
        rows = [np.array([float(x.text) for x in row]) for row in solution._get("probabilities")]
        return rows if self._is_tree else [rows[i] for i in self.instance.origins]

    def _rivals(self, marginals: Marginals | None) -> Iterator[Result]:
        """The equilibrium, and then the other stable solutions that a solver may have reached."""
        yield self.solution
        system, point = self.lattice._system, read_point(self.beta, None)
        if self._is_tree or system.is_contracting(point):
            return
        if marginals is None:
            yield from (x for x in solve.solve_all(system, point, 15) if x.stable)
            return
        firsts = np.unique(self.instance.origins, return_index=True)[1]
        near = solve.solve_near(system, point, [marginals[k] for k in firsts], 15)
        if near and near.stable:
            yield near

    def _faults(
        self, solution: Result, marginals: Marginals | None, numbers: Mapping[str, float]
    ) -> Iterator[_Fault]:
        if marginals is not None:
            right = self._marginals(solution)
            errors = list(map(_distance, marginals, right))
            k = int(np.argmax(errors))
            words = f"marginals[{k}] is off by {errors[k]:.3g}: {marginals[k]}, not {right[k]}"
            yield _Fault(errors[k], words)
        for name, number in numbers.items():
            scale = self.instance.sites if name == "log_partition" else 1
            if name == "log_partition":
                value = scale * (
                    _number(solution, "entropy") - self.beta * _number(solution, "energy")
                )
            else:
                value = _number(solution, name)
            error = _distance(number, value)
            words = f"{name} is off by {error:.3g}: {number:.12g}, not {value:.12g}"
            yield _Fault(error / max(scale, abs(value)), words)

    def __repr__(self) -> str:
        shape = ", ".join(f"{name}={value}" for name, value in self._shape.items())
        return f"Case({dict(self._model)!r}, beta={self.beta!r}, {shape})"


def _number(solution: Result, name: str) -> float:
    return float(solution._get(name).text)


def _distance(left: ArrayLike, right: ArrayLike) -> float:
    """The largest difference. A NaN is infinitely far from everything."""
    gap = float(np.max(np.abs(np.subtract(left, right))))
    return math.inf if math.isnan(gap) else gap


def _excess(solution: Result, best: Result) -> float:
    """By how much the free energy of `solution` is the higher. Both are rounded to 15 digits."""
    return _number(solution, "free_energy") - _number(best, "free_energy")
