"""CHOLMOD's supernodal Cholesky factor, from the copy of the library that comes with cvxopt.

cvxopt copies the matrix slowly, reads the whole factor once for each column, and lets no other thread run.
So CHOLMOD is called directly wherever its functions can be reached.
"""

import ctypes
import mmap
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
from cvxopt import cholmod

from meshes.arrays import Floats, Ints

VERSIONS = (3, 4, 5)  # whose structures begin as those below
REAL, DOUBLE, LONG, UPPER, SUPERNODAL, SOLVE_A = 1, 0, 2, 1, 2, 0  # CHOLMOD's codes
# Words of a cholmod_factor: the first column that failed, and the address and count of its numbers.
MINOR, X, XSIZE = 1, 8, 15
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
    return (Direct if _library() else Wrapped)(matrix, order)


class Direct:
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
            if library.cholmod_l_change_factor(REAL, True, True, True, True, self._factor, byref(common)):
                _use_large_pages(_word(self._address, X), self.bytes)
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
        self.bytes = 8 * _word(_address(self._factor), XSIZE)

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


def _use_large_pages(start: int, size: int) -> None:
    """As numpy asks for its own arrays. Taking the memory page by page is a fifth of a factorisation."""
    if advice := getattr(mmap, "MADV_HUGEPAGE", None):
        ctypes.CDLL(None).madvise(c_void_p(start - start % mmap.PAGESIZE), c_size_t(size), advice)


def _word(factor: int, index: int) -> int:
    return (c_size_t * (index + 1)).from_address(factor)[index]


def _address(capsule: object) -> int:
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)
    return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))


@cache
def _library() -> Any:
    """The CHOLMOD that cvxopt is linked to. None where that hides its functions, or is of another layout."""
    library = ctypes.CDLL(cholmod.__file__)
    needed = "version start analyze_p change_factor factorize solve free_dense free_factor finish"
    if ctypes.sizeof(c_size_t) < 8 or not all(
        hasattr(library, f"cholmod_l_{name}") for name in needed.split()
    ):
        return None
    library.cholmod_l_version(version := (c_int * 3)())
    library.cholmod_l_analyze_p.restype, library.cholmod_l_solve.restype = c_void_p, ctypes.POINTER(_Dense)
    return library if version[0] in VERSIONS else None
