"""One thread for the linear algebra library.

On small matrices its others only spin, on cores that have work.
"""

import contextlib
import functools
import importlib

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> contextlib.AbstractContextManager:
    return _pools().limit(limits=1, user_api="blas")


@functools.cache
def _pools() -> ThreadpoolController:
    # its BLAS, which is JAX's too, must be loaded to be found
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()
