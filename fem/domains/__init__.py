"""Matrices, forms or a case, as a `System` on PETSc."""
