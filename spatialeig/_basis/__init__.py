"""Step 3. The eigenvectors of the weights: dense, sparse, in closed form or from landmarks."""

from . import landmarks
from .asymmetric import aem
from .basis import (
    Basis,
    basis_for_rows,
    basis_without,
    is_truncated,
    mem,
    require_basis,
    vector_names,
    vector_numbers,
    vectors_of,
    widened,
)
from .dense import canonical, centred_spectrum, tie_numbers
from .eigenfunctions import Eigenfunctions, kernel_blocks, points_like, positive_eigenfunctions
from .landmarks import first, landmark_functions, pick_landmarks, thinned

__all__ = [
    "Basis",
    "Eigenfunctions",
    "aem",
    "basis_for_rows",
    "basis_without",
    "canonical",
    "centred_spectrum",
    "first",
    "is_truncated",
    "kernel_blocks",
    "landmark_functions",
    "landmarks",
    "mem",
    "pick_landmarks",
    "points_like",
    "positive_eigenfunctions",
    "require_basis",
    "thinned",
    "tie_numbers",
    "vector_names",
    "vector_numbers",
    "vectors_of",
    "widened",
]
