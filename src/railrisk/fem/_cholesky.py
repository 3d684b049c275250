"""A multifrontal Cholesky factorisation, built straight from the element matrices.

One factorisation serves every load case, and stretched elements do not slow it as they do an
iterative solver. SciPy has no sparse Cholesky, and the libraries that have one are GPL or
lack wheels for some platform. The dense work is LAPACK's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg.blas import dgemm, dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from railrisk.common.errors import ComputationError
from railrisk.fem._dissection import Part, dissect

RESIDUAL_TOLERANCE = 1e-6


@dataclass(frozen=True)
class _Front:
    own: slice  # unknowns eliminated here, in elimination order
    rest: np.ndarray  # the later unknowns that they touch
    inverse: np.ndarray  # of the diagonal block: BLAS multiplies faster than it solves
    below: np.ndarray


class Cholesky:
    """The factors of the sum of `matrices`, whose rows go with the nodes of `cells`."""

    def __init__(self, points: np.ndarray, cells: np.ndarray, matrices: np.ndarray) -> None:
        self._cells, self._matrices = cells, matrices
        self._rank, parts = dissect(points, cells)
        self._fronts: list[_Front] = []
        ranked = self._rank[cells]
        place = np.empty(len(points), np.int64)
        # Fresh memory costs more than the arithmetic, so all blocks are cut from three arrays.
        sizes = [(3 * (part.own.stop - part.own.start), 3 * len(part.rest)) for part in parts]
        factors = np.zeros(sum(own * (own + rest) for own, rest in sizes))
        offsets, heights = _stack_layout(parts)
        stacks = [np.empty(height) for height in heights]
        pending: list[tuple[np.ndarray, np.ndarray]] = []
        for part, (own, rest), offset in zip(parts, sizes, offsets, strict=True):
            place[part.own] = np.arange(own // 3)
            place[part.rest] = np.arange(own // 3, (own + rest) // 3)
            diagonal, below = _block(factors, own, own), _block(factors[own * own :], rest, own)
            factors = factors[own * (own + rest) :]
            update = _block(stacks[part.depth % 2][offset:], rest, rest)
            blocks = (diagonal.T, below.T, update.T)
            _clear(update.T)
            if len(part.elements):
                _add_elements(matrices, part.elements, place[ranked[part.elements]], *blocks)
            else:
                for nodes, child in (pending.pop(), pending.pop()):
                    _add_update(child.T, _unknowns(place[nodes]), *blocks)
            if own:
                _eliminate(diagonal, below, update)
                unknowns = slice(3 * part.own.start, 3 * part.own.stop)
                self._fronts.append(_Front(unknowns, _unknowns(part.rest), diagonal, below))
            pending.append((part.rest, update))

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """Displacements for loads shaped (node, axis, case), checked against the equations."""
        answer = self._substitute(loads)
        # One blend of the cases shows an error in any of them, for the price of one.
        sizes = np.sqrt(np.einsum("nac,nac->c", loads, loads))
        blend = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
        local = (answer @ blend)[self._cells].reshape(-1, 30, 1)
        residual = loads @ blend
        np.subtract.at(residual, self._cells, (self._matrices @ local).reshape(-1, 10, 3))
        if not (size := np.linalg.norm(residual)) <= RESIDUAL_TOLERANCE:
            raise ComputationError(f"The solve did not converge: relative residual {size:.1e}.")
        return answer

    def _substitute(self, loads: np.ndarray) -> np.ndarray:
        ordered = np.empty(loads.shape)
        ordered[self._rank] = loads
        x = ordered.reshape(-1, loads.shape[2])
        scratch = np.empty((max(len(front.rest) for front in self._fronts), x.shape[1]))
        # Transposed views are in Fortran order, so BLAS works on them in place.
        for front in self._fronts:
            own, rest = x[front.own].T, scratch[: len(front.rest)]
            if own.any():
                dtrmm(1.0, front.inverse, own, side=1, lower=1, trans_a=1, overwrite_b=1)
                if len(rest):
                    dgemm(1.0, own, front.below, 0.0, rest.T, trans_b=1, overwrite_c=1)
                    _subtract_rows(rest, front.rest, x)
        for front in reversed(self._fronts):
            own, rest = x[front.own].T, scratch[: len(front.rest)]
            if len(rest):
                np.take(x, front.rest, axis=0, out=rest, mode="clip")
                dgemm(-1.0, rest.T, front.below, 1.0, own, overwrite_c=1)
            dtrmm(1.0, front.inverse, own, side=1, lower=1, overwrite_b=1)
        return np.asarray(ordered[self._rank])


def _stack_layout(parts: list[Part]) -> tuple[list[int], list[int]]:
    """Where each part's update waits for its parent, and how high the two stacks grow.

    Odd and even depths use different stacks, so a parent never writes over its children.
    """
    waiting: tuple[list[int], list[int]] = ([0], [0])
    offsets, heights = [], [0, 0]
    for part in parts:
        side = part.depth % 2
        offsets.append(waiting[side][-1])
        waiting[side].append(offsets[-1] + 9 * len(part.rest) ** 2)
        heights[side] = max(heights[side], waiting[side][-1])
        if not len(part.elements):
            del waiting[1 - side][-2:]
    return offsets, heights


def _block(memory: np.ndarray, rows: int, columns: int) -> np.ndarray:
    return memory[: rows * columns].reshape((rows, columns), order="F")


def _unknowns(nodes: np.ndarray) -> np.ndarray:
    return (3 * nodes[:, None] + np.arange(3)).ravel()


def _eliminate(diagonal: np.ndarray, below: np.ndarray, update: np.ndarray) -> None:
    if dpotrf(diagonal, lower=1, clean=0, overwrite_a=1)[1]:
        raise ComputationError("The solve did not converge: the stiffness matrix is singular.")
    dtrtri(diagonal, lower=1, overwrite_c=1)
    if len(below):
        dtrmm(1.0, diagonal, below, side=1, lower=1, trans_a=1, overwrite_b=1)
        dsyrk(-1.0, below, 1.0, update, lower=1, overwrite_c=1)


# A front's lower triangle is three blocks. The loops below index each as [column, row].


@njit(cache=True)
def _clear(update: np.ndarray) -> None:
    for column in range(len(update)):
        update[column, column:] = 0.0


@njit(cache=True)
def _add_elements(
    matrices: np.ndarray,
    elements: np.ndarray,
    places: np.ndarray,
    diagonal: np.ndarray,
    below: np.ndarray,
    update: np.ndarray,
) -> None:
    own = len(diagonal)
    for e in range(len(elements)):
        for a in range(30):
            column = 3 * places[e, a // 3] + a % 3
            for b in range(30):
                row, value = 3 * places[e, b // 3] + b % 3, matrices[elements[e], a, b]
                if row < column:
                    continue
                if column >= own:
                    update[column - own, row - own] += value
                elif row >= own:
                    below[column, row - own] += value
                else:
                    diagonal[column, row] += value


@njit(cache=True)
def _add_update(
    child: np.ndarray,
    places: np.ndarray,
    diagonal: np.ndarray,
    below: np.ndarray,
    update: np.ndarray,
) -> None:
    own = len(diagonal)
    split = np.searchsorted(places, own)
    # Unsigned indices spare the compiled loops a test for negative ones.
    early, late = places[:split].astype(np.uint64), (places[split:] - own).astype(np.uint64)
    for a in range(split):
        _scatter(child[a, a:split], early[a:], diagonal[early[a]])
        _scatter(child[a, split:], late, below[early[a]])
    for a in range(len(late)):
        _scatter(child[split + a, split + a :], late[a:], update[late[a]])


@njit(cache=True, inline="always")
def _scatter(values: np.ndarray, rows: np.ndarray, column: np.ndarray) -> None:
    for k in range(len(rows)):
        column[rows[k]] += values[k]


@njit(cache=True)
def _subtract_rows(values: np.ndarray, rows: np.ndarray, x: np.ndarray) -> None:
    for k in range(len(rows)):
        for case in range(x.shape[1]):
            x[rows[k], case] -= values[k, case]
