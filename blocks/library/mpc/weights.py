"""The weights of a quadratic cost, as symmetric matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from blocks.linear.riccati import square_root
from blocks.support.errors import DesignError
from blocks.support.numbers import vector

_ROUNDING = 1e-9


def weight_matrix(value: Any, what: str, size: int) -> sparse.csr_array:
    """From a number, one for each element, or a positive semidefinite matrix."""
    try:
        full = np.array(value.toarray() if sparse.issparse(value) else value, dtype=float)
    except (TypeError, ValueError):
        raise DesignError(f"{what} must be numbers, not {value!r}") from None
    if full.ndim != 2:
        if ((diagonal := vector(value, what, size)) < 0).any():
            raise DesignError(f"{what} must be >= 0")
        return sparse.csr_array(sparse.diags_array(diagonal).tocsr())
    if full.shape != (size, size) or not np.isfinite(full).all():
        raise DesignError(f"{what} must be a finite {size} x {size} matrix, but is {full.shape}")
    # With a unit diagonal, an element in small units counts as much as any other.
    sizes = np.sqrt(np.abs(np.where(full.diagonal(), full.diagonal(), 1.0)))
    unit = full / sizes / sizes[:, None]
    if np.abs(unit - unit.T).max() > 1e3 * _ROUNDING:
        raise DesignError(f"{what} must be symmetric")
    if np.linalg.eigvalsh(unit)[0] < -_ROUNDING * size:
        raise DesignError(f"{what} must be positive semidefinite: it rewards some errors")
    return sparse.csr_array((full + full.T) / 2)


def weight_root(weight: Any) -> sparse.csr_array:
    """A square R with R' R = weight."""
    weight = sparse.csr_array(weight)
    if weight.count_nonzero() == np.count_nonzero(weight.diagonal()):
        return sparse.diags_array(np.sqrt(np.abs(weight.diagonal()))).tocsr()
    return sparse.csr_array(square_root(weight.toarray()))
