"""CHOLMOD's supernodal Cholesky factor, from the copy of the library that comes with cvxopt.

cvxopt copies the matrix slowly, reads the whole factor once for each column, and lets no other thread run.
So `Direct` calls CHOLMOD itself, through copies of its C structures. A wrong copy would corrupt memory, so
that is done only for a version that the tests run on, and only after a self-check. Everywhere else `Wrapped`
serves, which keeps to cvxopt's documented functions.
"""

import ctypes
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_char, c_double, c_int, c_size_t, c_void_p
from functools import cache
from typing import Any

import cvxopt
import numpy as np
import scipy.sparse as sparse
from cvxopt import amd, cholmod

from meshes.arrays import Floats, Ints
from thermal.matrices.fill import factor_entries

TESTED = {(3, 0, 6)}  # CHOLMOD's version in cvxopt 1.3.3 for x86-64 Linux
COUNTED = 100_000  # unknowns. A smaller factor takes under about a gigabyte, so `Wrapped` does not count it
PADDING = 1.3  # a supernodal factor stores dense blocks, with about this many numbers for each entry of L
REAL, DOUBLE, LONG, UPPER, SUPERNODAL, SOLVE_A = 1, 0, 2, 1, 2, 0  # CHOLMOD's codes
AUTOMATIC, WARNINGS = 1, 3  # what cholmod_start sets `supernodal` and `print` to
# Words of a cholmod_factor: the first column that failed, and the count of the numbers that it stores.
MINOR, XSIZE = 1, 15
_blas = threading.Lock()  # the BLAS that comes with cvxopt is not safe in two threads at once


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Dense(ctypes.Structure):
    _fields_ = (
        _fields(c_size_t, "nrow ncol nzmax d") + _fields(c_void_p, "x z") + _fields(c_int, "xtype dtype")
    )


class _Sparse(ctypes.Structure):
    _fields_ = (
        *_fields(c_size_t, "nrow ncol nzmax"),
        *_fields(c_void_p, "p i nz x z"),
        *_fields(c_int, "stype itype xtype dtype sorted packed"),
    )


class _Common(ctypes.Structure):
    _fields_ = (
        ("growth", c_double * 6),
        ("supernodal", c_int),
        ("final", c_int * 6),
        ("relax", c_double * 6),
        ("prefer", c_int * 4),
        *_fields(c_int, "print precise try_catch"),
        ("error_handler", c_void_p),
        ("nmethods", c_int),
        ("rest", c_char * 20_000),  # ample room
    )


def analyse(matrix: sparse.csr_array, order: Ints | None) -> "Direct | Wrapped":
    """A factor in this `order` or in CHOLMOD's own. It knows its `bytes` before `compute` takes them."""
    return (Direct if _direct_is_safe() else Wrapped)(matrix, order)


class Direct:
    """A = L L^T by CHOLMOD's own functions. Once computed, it is called with b and returns A^-1 b."""

    def __init__(self, matrix: sparse.csr_array, order: Ints | None) -> None:
        self._size = size = matrix.shape[0]
        # By symmetry the rows serve as columns. CHOLMOD reads one triangle, and sooner if given no more.
        matrix.sum_duplicates()
        columns = np.arange(size, dtype=np.int32).repeat(np.diff(matrix.indptr))
        kept = np.flatnonzero(matrix.indices <= columns)
        rows, values = matrix.indices.take(kept).astype(np.int64), np.asarray(matrix.data.take(kept), float)
        self._arrays = np.searchsorted(kept, matrix.indptr), rows, values
        p, i, x = (each.ctypes.data for each in self._arrays)
        self._matrix = _Sparse(size, size, len(kept), p, i, None, x, None, UPPER, LONG, REAL, DOUBLE, 1, 1)
        given = None if order is None else order.astype(np.int64).ctypes
        with _session() as (library, common):
            common.nmethods = order is not None  # 1 takes that order, and tries no other
            address = library.cholmod_l_analyze_p(
                byref(self._matrix), given, None, c_size_t(0), byref(common)
            )
        if not address:
            raise MemoryError
        self._address, self._factor, self.bytes = address, c_void_p(address), 8 * _word(address, XSIZE)
        weakref.finalize(self, _free, self._factor)

    def compute(self) -> None:
        """ArithmeticError if the matrix is not positive definite."""
        with _session() as (library, common), _blas:
            if not library.cholmod_l_factorize(byref(self._matrix), self._factor, byref(common)):
                raise MemoryError
        del self._matrix, self._arrays
        if _word(self._address, MINOR) < self._size:
            raise ArithmeticError

    def __call__(self, b: Floats) -> Floats:
        b, size = np.asfortranarray(b, dtype=float), self._size
        if len(b) != size:
            raise ValueError(f"{len(b)} rows for a factor of {size}")
        given = _Dense(size, b.size // size, b.size, size, b.ctypes.data, None, REAL, DOUBLE)
        x = np.empty_like(b)
        if b.size:
            with _session() as (library, common), _blas:
                if not (found := library.cholmod_l_solve(SOLVE_A, self._factor, byref(given), byref(common))):
                    raise MemoryError
                ctypes.memmove(x.ctypes.data, found.contents.x, x.nbytes)
                library.cholmod_l_free_dense(byref(found), byref(common))
        return x


class Wrapped:
    """The same through cvxopt's own functions."""

    def __init__(self, matrix: sparse.csr_array, order: Ints | None) -> None:
        upper = sparse.triu(matrix, format="coo")
        self._lower = cvxopt.spmatrix(upper.data, *np.array([upper.col, upper.row], np.intp), matrix.shape)
        if order is None:
            self._factor = cholmod.symbolic(self._lower)
        else:
            cholmod.options["nmethods"] = 1
            try:
                self._factor = cholmod.symbolic(self._lower, p=cvxopt.matrix(order.astype(np.intp)))
            finally:
                del cholmod.options["nmethods"]
        # cvxopt does not tell the size. CHOLMOD's own ordering is minimum degree, or one that fills less.
        entries = upper.nnz
        if matrix.shape[0] > COUNTED:
            entries = factor_entries(matrix, np.ravel(amd.order(self._lower)) if order is None else order)
        self.bytes = int(8 * PADDING * entries)

    def compute(self) -> None:
        cholmod.numeric(self._lower, self._factor)
        del self._lower

    def __call__(self, b: Floats) -> Floats:
        copy = cvxopt.matrix(np.asfortranarray(b, dtype=float))
        cholmod.solve(self._factor, copy)
        return np.asarray(copy).reshape(b.shape)


@contextmanager
def _session() -> Iterator[tuple[Any, _Common]]:
    library, common = _library(), _Common()
    library.cholmod_l_start(byref(common))
    common.supernodal, common.print = SUPERNODAL, 0
    try:
        yield library, common
    finally:
        library.cholmod_l_finish(byref(common))


def _free(factor: c_void_p) -> None:
    with _session() as (library, common):
        library.cholmod_l_free_factor(byref(factor), byref(common))


def _word(factor: int, index: int) -> int:
    return (c_size_t * (index + 1)).from_address(factor)[index]


@cache
def _direct_is_safe() -> bool:
    """Whether CHOLMOD is of a tested version, and each field that we use is where we take it to be."""
    library, common = _library(), _Common()
    if library is None:
        return False
    library.cholmod_l_start(byref(common))
    defaults = common.supernodal, common.print, common.nmethods
    library.cholmod_l_finish(byref(common))
    if defaults != (AUTOMATIC, WARNINGS, 0):
        return False

    # A full matrix is one supernode, which is stored as a square.
    matrix, x = np.eye(3) + 1, np.arange(6.0).reshape(3, 2)
    try:
        factor = Direct(sparse.csr_array(matrix), np.array([2, 0, 1]))
        factor.compute()
        if factor.bytes != matrix.nbytes or not np.allclose(factor(matrix @ x), x, rtol=0, atol=1e-12):
            return False
    except (ArithmeticError, MemoryError):
        return False
    try:
        Direct(sparse.csr_array(-matrix), None).compute()
    except ArithmeticError:  # as it must be, for a matrix that is not positive definite
        return True
    return False


@cache
def _library() -> Any:
    """The CHOLMOD that cvxopt is linked to. None where that hides its functions, or is not `TESTED`."""
    library = ctypes.CDLL(cholmod.__file__)
    needed = "version start analyze_p factorize solve free_dense free_factor finish"
    if ctypes.sizeof(c_size_t) < 8 or not all(
        hasattr(library, f"cholmod_l_{name}") for name in needed.split()
    ):
        return None
    library.cholmod_l_version(version := (c_int * 3)())
    library.cholmod_l_analyze_p.restype, library.cholmod_l_solve.restype = c_void_p, ctypes.POINTER(_Dense)
    return library if tuple(version) in TESTED else None
