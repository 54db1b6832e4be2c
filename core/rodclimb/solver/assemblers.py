"""Firedrake's assemblers, made to compile all kernels of a form before they run the first."""

from functools import partial
from typing import Any

from firedrake.assemble import ExplicitMatrixAssembler, OneFormAssembler, ParloopFormAssembler
from pyop2.global_kernel import compile_global_kernel

from rodclimb.solver import background


class _CompilingAhead(ParloopFormAssembler):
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
