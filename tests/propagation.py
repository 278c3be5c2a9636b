"""Plain belief propagation on a list of factors, with bugs to plant. It shares no code with the
package."""

import itertools

import numpy as np
from scipy.special import xlogy


class Propagation:
    def __init__(self, factors, bug=None):
        if bug == "transposed":
            factors = [(s, t.T if t.shape == t.T.shape else t) for s, t in factors]
        if bug == "no site energy":
            factors = [(s, t) for s, t in factors if len(s) > 1]
        if bug == "one table":
            firsts = {t.shape: t for s, t in reversed(factors)}
            factors = [(s, firsts[t.shape] if len(s) > 1 else t) for s, t in factors]
        if bug == "one factor for each scope":
            factors = list(dict(factors).items())
        self.factors, self.echo, self.bug = factors, bug == "echo", bug
        self.states = {i: n for s, t in factors for i, n in zip(s, t.shape, strict=True)}
        self.around = {i: [] for i in sorted(self.states)}
        for a, (sites, _) in enumerate(factors):
            for i in sites:
                self.around[i].append(a)
        self.messages = {
            (a, i): np.ones(self.states[i]) for i in self.around for a in self.around[i]
        }

    def start(self, marginals):
        """Share each marginal evenly among the cells of its site."""
        for i, around in self.around.items():
            cells = [a for a in around if len(self.factors[a][0]) > 1]
            own = np.prod([self.factors[a][1] for a in around if a not in cells], axis=0)
            for a in around:
                shared = (marginals[i] / own) ** (1 / len(cells))
                self.messages[a, i] = shared if a in cells else self.factors[a][1]
        return self

    def field(self, i, without=None):
        if without is not None and self.bug == "wrong factor left out":
            without = self.alike(without, self.around[i], i)
        rest = [self.messages[a, i] for a in self.around[i] if a != without or self.echo]
        return np.prod([np.ones(self.states[i]), *rest], axis=0)

    def joint(self, a, without=None):
        sites, table = self.factors[a]
        b = self.alike(a, range(len(self.factors))) if self.bug == "another cell's inputs" else a
        for k, i in enumerate(sites):
            if i != without:
                field = self.field(self.factors[b][0][k], b)
                table = table * field.reshape([-1] + [1] * (len(sites) - 1 - k))
        return table

    def alike(self, a, among, site=None):
        """The first factor `among` some that has the shape of a, and any `site` at its place."""

        def kind(b):
            sites, table = self.factors[b]
            return table.shape, site is None or sites.index(site)

        return next(b for b in among if kind(b) == kind(a)) if self.factors[a][0][1:] else a

    def run(self, rounds=60, damping=0.0):
        for _ in range(rounds):
            change = 0
            for (a, i), old in self.messages.items():
                sites = self.factors[a][0]
                new = self.joint(a, i).sum(tuple(k for k, j in enumerate(sites) if j != i))
                self.messages[a, i] = new = (1 - damping) * new / new.sum() + damping * old
                change = max(change, np.abs(new - old).max())
            if change < 1e-13:
                break
        self.converged = change < 1e-10
        return self

    def marginals(self):
        return [p / p.sum() for p in map(self.field, self.around)]

    def log_partition(self):
        total = sum(
            (len(self.around[i]) - 1) * xlogy(p, p).sum() for i, p in enumerate(self.marginals())
        )
        for a, (_, table) in enumerate(self.factors):
            p = (joint := self.joint(a)) / joint.sum()
            total += (xlogy(p, np.where(p > 0, table, 1)) - xlogy(p, p)).sum()
        return total


def in_arrays(factors, rounds=40):
    """The marginals and ln Z for many factors on sites with equally many states."""
    groups = [[x for x in factors if len(x[0]) == n] for n in {len(sites) for sites, _ in factors}]
    groups = [(np.array([x for x, _ in g]), np.array([x for _, x in g])) for g in groups]
    size, states = 1 + max(sites.max() for sites, _ in groups), groups[0][1].shape[1]
    messages = [np.zeros((*sites.shape, states)) for sites, _ in groups]
    for _ in range(rounds):
        totals, bethe = np.zeros((size, states)), 0.0
        for (sites, _), logs in zip(groups, messages, strict=True):
            np.add.at(totals, sites, logs)
        for (sites, tables), logs in zip(groups, messages, strict=True):
            inputs, axes = np.exp(totals[sites] - logs), range(1, sites.shape[1] + 1)
            inputs /= inputs.sum(axis=-1, keepdims=True)
            bethe -= np.log((inputs * np.exp(logs)).sum(axis=-1)).sum()
            for k in axes:
                others = [x for j in axes if j != k for x in (inputs[:, j - 1], [0, j])]
                sent = np.einsum(tables, [0, *axes], *others, [0, k])
                logs[:, k - 1] = np.log(sent / sent.sum(axis=1, keepdims=True))
            bethe += np.log((sent * inputs[:, -1]).sum(axis=1)).sum()
    weights = np.exp(totals)
    return weights / weights.sum(axis=1, keepdims=True), bethe + np.log(weights.sum(axis=1)).sum()


def enumerated(factors):
    """The marginals and ln Z, by one sum over all states."""
    sites = range(1 + max(max(s) for s, _ in factors))
    operands = list(itertools.chain(*((t, list(s)) for s, t in factors)))
    sums = [np.einsum(*operands, [i], optimize="greedy") for i in sites]
    return [x / x.sum() for x in sums], np.log(sums[0].sum())
