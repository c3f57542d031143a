"""Python cannot call a kernel, but it can call an entry that does."""

import functools

import numba

from srcloc_ros.jit.linking import AS_WHOLE


@functools.cache
def callable_(kernel):
    return numba.njit(lambda *arguments: kernel(*arguments), **AS_WHOLE)
