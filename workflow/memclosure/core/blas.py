"""BLAS rounds differently on several threads, so fits give it one."""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401  Only a library that is loaded can be limited.
from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[object]:
    return threadpool_limits(1)
