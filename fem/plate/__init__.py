"""A plate on a mesh, through `System.from_forms` and the general solvers."""
