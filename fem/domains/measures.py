"""What a form's measures select. DOLFINx takes a measure that selects nothing for a zero term.

Every function is collective over the mesh, and the form must be the same on every rank.
"""

from typing import Any

import numpy as np

from ...model import InputError
from ..runtime import dolfinx, on_every_rank, ufl

# For each of UFL's integral types: its measure's name, and what that selects.
_MEASURES = {
    "cell": ("dx", "cell"),
    "exterior_facet": ("ds", "facet on the boundary"),
    "interior_facet": ("dS", "interior facet"),
    "ridge": ("dr", "ridge"),
    "vertex": ("dP", "vertex"),
}


def tags_of(integral: Any) -> list[int]:
    """The numbers in `ds(1)` or `dx((1, 2))`. A measure of the whole mesh has none."""
    given = integral.subdomain_id()
    listed = given if isinstance(given, tuple) else (given,)
    return [int(tag) for tag in listed if not isinstance(tag, str)]


def with_checked_measures(form: Any, mesh: Any) -> Any:
    """`form`, with its mesh tags sorted and known to every rank that shares an entity."""
    integrals = []
    for kind in sorted({integral.integral_type() for integral in form.integrals()}):
        if kind not in _MEASURES:
            raise InputError(f"DOLFINx has no integrals of the type {kind!r}")
        integrals += _Measure(kind, mesh).checked(form.integrals_by_type(kind))
    return ufl.Form(integrals)


class _Measure:
    """One type of integral on a mesh."""

    def __init__(self, kind: str, mesh: Any) -> None:
        self._kind, self._mesh, self._comm = kind, mesh, mesh.comm
        self._name, self._entity = _MEASURES[kind]
        if kind.endswith("facet") and (cell := mesh.basix_cell().name) in ("prism", "pyramid"):
            raise InputError(
                f"DOLFINx has no {self._name} on a {cell}, whose facets differ in shape"
            )
        top = mesh.topology.dim
        self._dimension = {"cell": top, "ridge": top - 2, "vertex": 0}.get(kind, top - 1)

    def checked(self, integrals: list[Any]) -> list[Any]:
        tags = sorted({tag for integral in integrals for tag in tags_of(integral)})
        data = on_every_rank(self._comm, lambda: self._given_data(integrals, tags))
        is_listed = isinstance(data, list)  # tags, each with the entities that the user worked out
        selections = {}
        for tag in tags:
            if is_listed:
                self._require(any(len(found) for key, found in data if key == tag), tag)
            else:
                selections[tag] = self._selection(data.find(tag), f"{self._name}({tag})")
                self._require(len(selections[tag]) > 0, tag, data.values)

        if self._kind.endswith("facet") and not all(map(tags_of, integrals)):
            everywhere = self._selection(None, self._name)
            if self._kind == "exterior_facet" and self._takes_seams_for(everywhere):
                if is_listed:
                    raise InputError("ds would cover facets between ranks: give its terms a tag")
                selections[spare := max(tags, default=0) + 1] = everywhere
                integrals = [
                    each if tags_of(each) else each.reconstruct(subdomain_id=spare)
                    for each in integrals
                ]
        data = self._mesh_tags(selections) if selections else data
        return [integral.reconstruct(subdomain_data=data) for integral in integrals]

    def _takes_seams_for(self, boundary: np.ndarray) -> bool:
        """DOLFINx does so on a mesh of intervals without ghost cells, and on some submeshes."""
        theirs = dolfinx.mesh.exterior_facet_indices(self._mesh.topology)
        return self._anywhere(~np.isin(theirs, boundary))

    def _mesh_tags(self, selections: dict[int, np.ndarray]) -> Any:
        indices = np.concatenate(list(selections.values())).astype(np.int32)
        values = np.repeat(np.array([*selections], np.int32), list(map(len, selections.values())))
        order = np.argsort(indices, kind="stable")
        return dolfinx.mesh.meshtags(self._mesh, self._dimension, indices[order], values[order])

    def _given_data(self, integrals: list[Any], tags: list[int]) -> Any:
        if not tags:
            return None
        given = [integral.subdomain_data() for integral in integrals if tags_of(integral)]
        data = next((each for each in given if each is not None), None)
        if data is None:
            raise InputError(
                f"{self._name}({tags[0]}) selects nothing, since its measure has no tags: make it "
                f"with ufl.Measure({self._name!r}, mesh, subdomain_data=tags)"
            )
        if any(each is not None and each is not data for each in given):
            raise InputError(
                f"its measures {self._name} have different subdomain_data, and DOLFINx takes one "
                "in a form: merge the tags"
            )
        if not isinstance(data, list):
            self._check_mesh_tags(data)
        return data

    def _check_mesh_tags(self, data: Any) -> None:
        whose = f"the subdomain_data of {self._name}"
        if not all(hasattr(data, member) for member in ("find", "dim", "topology")):
            raise InputError(f"{whose} must be mesh tags, but it is {type(data).__name__}")
        theirs, ours = (
            topology.connectivity(topology.dim, 0).array
            for topology in (data.topology, self._mesh.topology)
        )
        if not np.array_equal(theirs, ours):
            raise InputError(f"{whose} tags another mesh")
        if data.dim != self._dimension:
            raise InputError(
                f"{whose} tags entities of dimension {data.dim}, and {self._name} needs "
                f"dimension {self._dimension}"
            )

    def _selection(self, tagged: np.ndarray | None, measure: str) -> np.ndarray:
        """This rank's entities that the measure covers, of those that any rank has `tagged`."""
        topology, top = self._mesh.topology, self._mesh.topology.dim
        topology.create_entities(self._dimension)
        index_map = topology.index_map(self._dimension)
        size = index_map.size_local + index_map.num_ghosts
        chosen = np.ones(size, dtype=bool)
        if tagged is not None:
            if self._anywhere((tagged < 0) | (tagged >= size)):
                raise InputError(f"{measure} tags an entity that the mesh does not have")
            chosen = _totals(index_map, tagged) > 0
        if not self._kind.endswith("facet"):
            return np.flatnonzero(chosen)

        topology.create_connectivity(top, top - 1)
        topology.create_connectivity(top - 1, top)
        facets = topology.connectivity(top, top - 1)
        own_facets = facets.array[: facets.offsets[topology.index_map(top).size_local]]
        sides = _totals(index_map, own_facets)
        if self._kind == "exterior_facet":
            return np.flatnonzero(chosen & (sides == 1))
        if self._anywhere(chosen & (sides > 2)):
            raise InputError(
                f"{measure} covers a facet of more than two cells, where it has no jump"
            )
        chosen &= sides == 2
        sides_here = np.diff(topology.connectivity(top - 1, top).offsets)
        if self._anywhere((chosen & (sides_here < 2))[: index_map.size_local]):
            raise InputError(
                f"{measure} covers facets between ranks, and the mesh has no ghost cells there: "
                "make it with ghost_mode=dolfinx.mesh.GhostMode.shared_facet or with a partitioner "
                "of that mode, or use one rank"
            )
        return np.flatnonzero(chosen & (sides_here == 2))

    def _require(self, is_found: bool, tag: int, values: np.ndarray | None = None) -> None:
        if self._anywhere(is_found):
            return
        message = f"{self._name}({tag}) selects nothing: no {self._entity} has the tag {tag}"
        known = sorted(
            set(self._comm.allreduce([] if values is None else np.unique(values).tolist()))
        )
        if known and tag not in known:
            message += f"; the tags are {', '.join(map(str, known))}"
        raise InputError(message)

    def _anywhere(self, holds: Any) -> bool:
        return any(self._comm.allgather(bool(np.any(holds))))


def _totals(index_map: Any, entities: np.ndarray) -> np.ndarray:
    """How often each of this rank's entities is among the `entities` of all ranks."""
    counts = dolfinx.la.vector(index_map)
    counts.array[:] = np.bincount(entities, minlength=len(counts.array))
    counts.scatter_reverse(dolfinx.la.InsertMode.add)
    counts.scatter_forward()
    return counts.array.copy()
