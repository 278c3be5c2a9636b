"""Frozen phases: solutions on a face of the simplex of weights, where some states never occur.

A cell sends a site the weights ``u_c = <N_c> / (size_c w_c)``, and the site sends on
``w = u^(Q M - I)``. Hard constraints can keep some of these at exactly 0. The others then solve the
regular `equations` of the face. Small weights in place of the zeros are multiplied in each step by
a matrix with no negative entry, and the face is stable if its spectral radius is below 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx

from symbethe.algebra.digits import Imprecise
from symbethe.cavity.equations import CavityEquations

MessageTerm = tuple[int, int, list[tuple[int, int]]]
"""An occupation, a whole factor, and the power of the weight of each orbit."""


class Face:
    """The solutions of the `whole` equations in which the `dead` orbits do not occur."""

    def __init__(self, whole: CavityEquations, dead: frozenset[int]) -> None:
        self.whole = whole
        self.dead = dead
        self.alive = [c for c in range(len(whole)) if c not in dead]
        self._forward = whole.forward_matrix
        counts = whole.occupation_array
        zero_messages = np.isin(np.arange(len(whole)), list(dead))
        while True:  # to the largest set of messages u that keep one another at 0
            self._zero_weights = self._forward @ zero_messages > 0
            sends = (counts > 0) & ((counts @ self._zero_weights)[:, None] == self._zero_weights)
            if not (zero_messages & sends.any(axis=0)).any():
                break
            zero_messages &= ~sends.any(axis=0)
        self._zero_messages = zero_messages

    @staticmethod
    def of(whole: CavityEquations, dead: frozenset[int]) -> Face | None:
        """The face, if the recursion never brings back the `dead` orbits and keeps all others."""

        def make() -> Face | None:
            face = Face(whole, dead)
            counts = whole.occupation_array
            occurs = counts[counts[:, sorted(dead)].sum(axis=1) == 0].any(axis=0)
            lost = (face._zero_messages | face._zero_weights)[sorted(dead)].all()
            kept = all(set(row) - dead for row in whole.ansatz if row) and occurs[face.alive].all()
            return face if lost and kept else None

        return whole.remember(("face", dead), make) if dead else None

    @cached_property
    def entries(self) -> list[int]:
        """The entries of the whole equations that have no dead orbit."""
        allowed = [not any(row[c] for c in self.dead) for row in self.whole.occupations]
        return [e for e, (t, _, _) in enumerate(self.whole.entries) if allowed[t]]

    @cached_property
    def equations(self) -> CavityEquations:
        """The equations of those entries."""
        return self.whole.restricted(self.entries)[0]

    def __reduce__(self) -> tuple[object, ...]:
        return Face.of, (self.whole, self.dead)

    @cached_property
    def _terms(self) -> dict[tuple[int, int | None], list[MessageTerm]]:
        """The terms of ``u_c`` that are linear in the vanishing ``w_d``, or free of all (None)."""
        terms: dict[tuple[int, int | None], list[MessageTerm]] = {}
        for t in np.flatnonzero(self.whole.occupation_array @ self._zero_weights <= 2).tolist():
            row = self.whole.occupations[t]
            for c in (c for c in self.dead if row[c]):
                others = (*row[:c], row[c] - 1, *row[c + 1 :])
                powers = [(d, k) for d, k in enumerate(others) if k]
                small = [d for d, k in powers if self._zero_weights[d] for _ in range(k)]
                if len(small) == self._zero_messages[c]:
                    rest = [(d, k) for d, k in powers if not self._zero_weights[d]]
                    terms.setdefault((c, small[0] if small else None), []).append((t, row[c], rest))
        return terms

    def growth(self, coefficients: Sequence[arb], cavity_logs: Sequence[arb]) -> arb_mat:
        """The matrix of the small weights, from ``y`` on the face and the whole's coefficients.

        Its entry (c, e) is the derivative of the vanishing message ``u_c`` by ``u_e``, through one
        site and one cell. It raises `Imprecise` if the other messages about dead states do not
        settle.
        """
        whole = self.whole
        forward = self._forward.tolist()
        w = {c: y.exp() for c, y in zip(self.alive, cavity_logs, strict=True)}
        totals = [arb(0)] * len(whole.blocks)
        for row, b, weight in zip(whole.occupations, whole.row_blocks, coefficients, strict=True):
            if not any(row[c] for c in self.dead):
                totals[b] += weight * math.prod(w[c] ** row[c] for c in self.alive if row[c])

        def sent(c: int, small: int | None) -> arb:
            terms = (
                coefficients[t] * n * math.prod(w[d] ** k for d, k in powers)
                for t, n, powers in self._terms.get((c, small), ())
            )
            return sum(terms, arb(0)) / totals[whole.block_of[c]] / whole.sizes[c]

        def passed(c: int) -> arb:
            return arb(math.prod(u[d] ** k for d, k in enumerate(forward[c]) if k and d in u))

        # Some messages about a dead state do not vanish; they may depend on one another.
        u = {c: arb(0) for c in self.dead if not self._zero_messages[c]}
        for _ in range(ctx.prec):
            w |= {c: passed(c) for c in self.dead if not self._zero_weights[c]}
            before = u
            u = {c: sent(c, None) for c in u}
            if all(u[c].overlaps(before[c]) for c in u):
                break
        else:
            raise Imprecise
        zero_messages = np.flatnonzero(self._zero_messages).tolist()
        matrix = arb_mat(len(zero_messages), len(zero_messages))
        for d in np.flatnonzero(self._forward @ self._zero_messages == 1).tolist():
            j = next(j for j, e in enumerate(zero_messages) if forward[d][e])
            for i, c in enumerate(zero_messages):
                matrix[i, j] += sent(c, d) * passed(d)
        return matrix
