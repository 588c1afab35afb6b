"""A model file's matrices as a problem, whose errors use the file's own names."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from ...model import InputError, RodError
from ...model.crossterms import feedthrough_letter, feedthrough_of, with_feedthrough
from ...model.modelfile import ModelFile
from ..control import Estimator, Regulator
from ..domains import GivenSystem, MatrixSystem, ModelWarning, SecondOrderSystem
from ..runtime import MPI
from .problem import LQG


class _FromAFile(LQG):
    def __init__(self, model: ModelFile, system: GivenSystem, **options: Any) -> None:
        self._model, matrices = model, model.matrices
        weights: dict[str, Any] = {letter: matrices.get(letter) for letter in "QWGVS"}
        if "B" in matrices:
            name = "C" if not matrices.keys() & {"Q", "H"} else "H"
            weights["outputs"] = system.widened(matrices.get(name), name)
            system.read_loads(weights["outputs"], name, columns=False)  # for an error by this name
            weights["R"], weights["N"] = with_feedthrough(matrices)
        super().__init__(system, **weights, **options)
        if len(system.outputs) and feedthrough_letter(matrices) in matrices:
            self.feedthrough = feedthrough_of(matrices)

    @cached_property
    def regulator(self) -> Regulator:
        letter, matrices = feedthrough_letter(self._model.matrices), self._model.matrices
        is_added = letter in matrices and not matrices.keys() & {"Q", "H"}
        with self.explaining(), _calling("R", f"(R + {letter}ᵀ{letter})" if is_added else "R"):
            return super().regulator

    @cached_property
    def estimator(self) -> Estimator:
        with self.explaining(), _calling("N", "S"):
            return super().estimator

    @contextmanager
    def explaining(self) -> Iterator[None]:
        with _naming_sources(self._model), _with_notes(self.system):
            yield


def problem_of(model: ModelFile, comm: MPI.Comm | None = None, **options: Any) -> LQG:
    """The `options` are `LQG`'s. The system's warnings are left to its notes."""
    given = model.matrices.get
    devices = {"B": given("B"), "C": given("C") if model.matrices.keys() & {"W", "G"} else None}
    system: GivenSystem
    with _naming_sources(model), warnings.catch_warnings(action="ignore", category=ModelWarning):
        if "A" in model.matrices:
            system = MatrixSystem(given("E"), given("A"), comm=comm, **devices)
        else:
            system = SecondOrderSystem(given("M"), given("D"), given("K"), comm=comm, **devices)
        with _with_notes(system):
            return _FromAFile(model, system, **options)


@contextmanager
def _calling(letter: str, name: str) -> Iterator[None]:
    """In an error, put the file's `name` for the solver's `letter`."""
    try:
        yield
    except InputError as error:
        raise type(error)(re.sub(rf"\b{letter}(?![A-Za-z])", name, str(error))) from None


@contextmanager
def _with_notes(system: Any) -> Iterator[None]:
    """What is odd about a model may be why it fails, and then no summary follows."""
    try:
        yield
    except RodError as error:
        raise type(error)("\n".join([str(error), *system.notes])) from None


@contextmanager
def _naming_sources(model: ModelFile) -> Iterator[None]:
    """An error about H is a riddle to someone whose file has only h."""
    try:
        yield
    except InputError as error:
        cause, *notes = str(error).split("\n")
        words = re.findall(r"[A-Za-z]+", cause)
        sources = [
            f"{letter} is from {source}"
            if source in model.files
            else f"{letter} is the file's {source}"
            for letter, source in model.read.items()
            if letter != source and letter in words
        ]
        if not sources:
            raise
        raise type(error)("\n".join([f"{cause} ({', '.join(sources)})", *notes])) from None
