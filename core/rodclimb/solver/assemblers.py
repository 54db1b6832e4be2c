"""Firedrake's assemblers, made quicker to set up. A tall climb needs a dozen meshes."""

import sys
from functools import partial
from typing import Any

import numpy as np
from firedrake.assemble import ExplicitMatrixAssembler, OneFormAssembler, ParloopFormAssembler
from pyop2 import sparsity
from pyop2.datatypes import IntType
from pyop2.global_kernel import compile_global_kernel
from scipy import sparse

from rodclimb.aliases import Indices
from rodclimb.solver import background

_assembly: Any = sys.modules["firedrake.assemble"]
_find_constants, _count_by_insertion = (
    _assembly.extract_firedrake_constants,
    sparsity.build_sparsity,
)


def _constants(form: Any) -> Any:
    """Firedrake would search the whole form for them twice for each kernel."""
    known = form._cache  # UFL keeps this dictionary for its users.
    if __name__ not in known:
        known[__name__] = _find_constants(form)
    return known[__name__]


def row_lengths(pattern: Any) -> tuple[Indices, Indices]:
    """Of a mixed matrix, in this rank's columns and in the others. PyOP2 counts them entry by
    entry, which takes as long as two factorisations. On one rank we count pairs of nodes."""
    rows, columns = pattern.dsets
    if pattern.comm.size > 1 or len(rows) == 1 or rows != columns:
        return _count_by_insertion(pattern)
    lengths = [np.zeros(field.size, dtype=int) for field in rows]
    for (i, j), maps in pattern.rcmaps.items():
        pairs = sparse.eye_array(rows[i].size, columns[j].size) * (i == j)
        for of_rows, of_columns in maps:
            pairs = pairs + _incidence(of_rows).T @ _incidence(of_columns)
        lengths[i] += (pairs > 0).sum(axis=1) * columns[j].cdim
    own = np.concatenate([x.repeat(field.cdim) for x, field in zip(lengths, rows, strict=True)])
    return own.astype(IntType), np.zeros_like(own, dtype=IntType)


def _incidence(nodes: Any) -> sparse.csr_array:
    """Of cells or facets, and their nodes."""
    count, each = nodes.values.shape
    parts = np.ones(count * each), nodes.values.ravel(), each * np.arange(count + 1)
    return sparse.csr_array(parts, shape=(count, nodes.toset.size), copy=True)


_assembly.extract_firedrake_constants, sparsity.build_sparsity = _constants, row_lengths


class _CompilingAhead(ParloopFormAssembler):
    """It compiles all kernels of a form before it runs the first."""

    _compiled = False

    def parloops(self, tensor: Any) -> Any:
        loops = super().parloops(tensor)
        # Several ranks keep their cores busy while they wait, and must agree on what is cached.
        if not self._compiled and all(loop.comm.size == 1 for loop in loops):
            background.side_by_side(
                partial(compile_global_kernel, loop.global_kernel, loop.comm) for loop in loops
            )
        self._compiled = True
        return loops


class VectorAssembler(_CompilingAhead, OneFormAssembler):
    """Of a linear form."""


class MatrixAssembler(_CompilingAhead, ExplicitMatrixAssembler):
    """Of a bilinear form."""
