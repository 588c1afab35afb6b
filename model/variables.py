"""The variables of a file or an object, and the one rule by which they are read.

Each variable becomes a matrix, or is refused because it could change the answer, or is listed as
not read. A field of a struct is a variable too, with a name such as `K.lti.tsam`.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .entries import Unreadable, is_empty, is_same, numbers_in, shown
from .errors import InputError

_DEPTH = 32  # far below Python's limit on recursion, which a mapping that holds itself would reach

type Fits = Callable[[tuple[int, ...]], bool]
"""Whether numbers of this shape could be a certain matrix."""


@dataclass(frozen=True)
class Meaning:
    """Something that changes the answer, and that the reader cannot honour.

    `names` is searched for in a name's words, so "input delay" stands for `InputDelay`. A value
    that is `harmless` changes nothing. In `refusal`, {} is the variable. With `anywhere` it counts
    in other structs too, and not only in the model's own and beside that.
    """

    names: str
    harmless: Callable[[Any], bool]
    refusal: str
    anywhere: bool = False


class Variables:
    """`home` starts the names in the struct that holds the model. `read` has each matrix's source.

    `way_on` ends a refusal: in it, {} is the variable that stands in the way. `outside` has the
    matrices of other files, which are read only if they are chosen.
    """

    def __init__(self, content: Mapping[Any, Any], way_on: str = "") -> None:
        self.values = unique(_leaves(content, ""))
        self.home = ""
        self.read: dict[str, str] = {}
        self.harmless: dict[str, Any] = {}
        self.outside: dict[str, Any] = {}
        self._way_on = way_on
        self._chosen: set[str] = set()
        self._ignored: set[str] = set()

    def named(self, name: str) -> list[str]:
        """The variable `name`, or the fields of that struct. Outer structs may go unsaid."""
        if found := self._matches(name):
            return found
        raise InputError(f"it has no variable {name!r}; it holds {self.contents()}")

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def ignore(self, name: str) -> None:
        self._ignored.update(self.named(name))

    def choose(self, chosen: Mapping[str, str]) -> None:
        """Take the user's word for the source of each letter."""
        self._chosen.update(chosen)
        for letter, name in chosen.items():
            if name in self.outside:
                self.read[letter] = name
                continue
            if not self.has(name):
                raise InputError(
                    f"it has no variable {name!r}, and there is no such file; "
                    f"it holds {self.contents()}"
                )
            found, *others = self.named(name)
            if others or not found.endswith(name):
                raise InputError(
                    f"{name} is not one matrix: it may be {', '.join([found, *others])}"
                )
            if found in self._ignored:
                raise InputError(f"{name} cannot be both read and ignored")
            self.read[letter] = found

    def is_chosen(self, letter: str) -> bool:
        return letter in self._chosen

    def settle_beside(self, letter: str) -> bool:
        """Settle on the struct of the source of `letter`, unless that is another file."""
        if is_variable := self.read[letter] not in self.outside:
            self.home = _struct(self.read[letter])
        return is_variable

    def structs_with(self, letters: str) -> list[str]:
        """Those that have a field for each of `letters`."""
        names = self._open()
        homes = dict.fromkeys(map(_struct, names))
        return [home for home in homes if all(home + letter in names for letter in letters)]

    def contents(self) -> str:
        """The unread variables, and the fields of each struct."""
        names = (re.sub(r"^([^.]*\.[^.(]*).*", r"\1", name) for name in self._unread())
        return ", ".join(dict.fromkeys(names)) or "nothing"

    def find_home(self, leading: str) -> bool:
        """Settle on the struct that is most like a model, if any has the matrix `leading`."""
        structs: dict[str, dict[str, Any]] = {}
        for name in sorted(self._open(), reverse=True):  # so that a capital comes last, and stays
            if (letter := _field(name).upper()) in tuple("ABCD"):
                structs.setdefault(_struct(name), {})[letter] = self.values[name]
        likeness = {
            home: len(own.keys() - {"D"}) for home, own in structs.items() if leading in own
        }
        best = sorted(home for home in likeness if likeness[home] == max(likeness.values()))
        if len(best) == 2 and not best[0] and _agree(*(structs[home] for home in best)):
            best = best[1:]  # a workspace with A, B, C, D and the system that was made of them
        if len(best) > 1:
            names = [home.removesuffix(".") or self._loose(leading) for home in best]
            raise self.refusal(f"it holds several models ({', '.join(names)})", names[-1])
        self.home = "".join(best)
        return bool(best)

    def check_matrices(self, letters: str) -> None:
        """Refuse a struct, or what cannot be opened, under one of the model's `letters`."""
        for letter in (each for each in letters if each not in self.read):
            for name in self._open():
                if name == self.home + letter:
                    self._value(name)
                elif re.match(rf"{re.escape(self.home + letter)}[.(]", name):
                    own = self.home + letter
                    raise self.refusal(f"{own} must be a matrix of numbers, but it has fields", own)

    def is_inside(self, name: str) -> bool:
        """Whether `name` is in the model's struct itself."""
        return _struct(name) == self.home

    def is_near(self, name: str) -> bool:
        """Whether `name` is in the model's struct, or beside it."""
        return self.home.startswith(_struct(name))

    def has_small_letters(self) -> bool:
        """Whether the model is written as a, b, c and so on."""
        source = self.read.get("A", "")
        return source not in self.outside and _field(source) == "a"

    def take(
        self, letter: str, fits: Fits | None, *, beside: bool = False, but: str | None = None
    ) -> Any:
        """The matrix `letter`, or None. A small letter stands for its capital where it `fits`.

        With `beside`, a capital that is next to the model's struct will do too. The variable `but`
        will not.
        """
        if letter not in self.read:
            small, free = self.home + letter.lower(), self._open()
            names = [self.home + letter]
            if self.has_small_letters() or (small in free and fits and self._fits(small, fits)):
                names.append(small)
            if beside:
                names += [name for name in free if _field(name) == letter and self.is_near(name)]
            if not (found := [name for name in names if name in free and name != but]):
                return None
            self.read[letter] = found[0]
        return self._value(self.read[letter])

    def rivals(self, names: str, fits: Fits, used: Any) -> list[str]:
        """The unread variables that one of `names` and their shape let stand in place of `used`."""
        return [
            name
            for name in self._unread()
            if re.fullmatch(names, _field(name))
            and self._fits(name, fits)
            and not is_same(self.values[name], used)
        ]

    def refuse(self, meanings: Iterable[Meaning]) -> None:
        """Refuse the first unread variable that has one of `meanings` and is not harmless."""
        unread = {name: self._words(name) for name in self._unread()}
        for meaning in meanings:
            for name, words in unread.items():
                if not (meaning.anywhere or self.is_near(name) or name.startswith(self.home)):
                    continue
                # A stability margin is a result, such as `design` stores beside its controller.
                if not re.search(meaning.names, words, re.MULTILINE) or "margin" in words:
                    continue
                if not meaning.harmless(value := self.values[name]):
                    raise self.refusal(meaning.refusal.format(name + shown(value)), name)
                self.harmless[name] = value
        for name in unread:
            if isinstance(value := self.values[name], Unreadable) and value.is_model:
                raise self.refusal(f"{name} {value.cause}", name)

    def refusal(self, cause: str, name: str) -> InputError:
        return InputError(cause + self._way_on.format(name))

    def rivalry(self, letter: str, name: str, advice: str = "") -> InputError:
        """The refusal of `name`, which is one of the `rivals` for the matrix `letter`."""
        if own := self.read.get(letter):
            return self.refusal(
                f"{own} and {name} differ, and either may be {letter}{advice}", name
            )
        return self.refusal(f"{name} may be meant as {letter}, or be something else{advice}", name)

    def sources(self, letters: Iterable[str]) -> str:
        """A sentence on the variable that each of `letters` came from."""
        pairs = [(letter, self.read[letter]) for letter in letters]
        return f"Read {listed(a if a == b else f'{a} from {b}' for a, b in pairs)}."

    def unread(self, but: Iterable[str] = ()) -> list[str]:
        """Those that hold something, in the file's order. A struct left whole is named once."""
        read = {*self.read.values(), *but}
        names = []
        for name, value in self.values.items():
            if name not in read and not is_empty(value):
                ends = [dot.start() for dot in re.finditer(r"\.", name)]
                idle = (name[:end] for end in ends if not _holds(name[: end + 1], read))
                names.append(next(idle, name))
        return list(dict.fromkeys(re.sub(r"\(\d+\)$", "", name) for name in names))

    def _matches(self, name: str) -> list[str]:
        start = rf"{re.escape(name)}($|[.(])"
        for pattern in (f"^{start}", rf"\.{start}"):
            if found := [each for each in self.values if re.search(pattern, each)]:
                return found
        return []

    def _value(self, name: str) -> Any:
        if name in self.outside:
            return self.outside[name]
        if isinstance(value := self.values[name], Unreadable):
            raise InputError(f"{name} {value.cause}")
        return value

    def _loose(self, letter: str) -> str:
        return letter if letter in self.values else letter.lower()

    def _open(self) -> list[str]:
        return [name for name in self.values if name not in self._ignored]

    def _unread(self) -> list[str]:
        names = [name for name in self._open() if name not in self.read.values()]
        return [name for name in names if not is_empty(self.values[name])]

    def _fits(self, name: str, fits: Fits) -> bool:
        """One that cannot be opened might fit."""
        if isinstance(value := self.values[name], Unreadable):
            return True
        return (numbers := numbers_in(value)) is not None and fits(numbers.shape)

    def _words(self, name: str) -> str:
        """The model's own struct may be called anything, so its name is left off."""
        struct = _struct(name)
        while not self.home.startswith(struct):
            struct = _struct(struct[:-1])
        return words_of(name.removeprefix(struct))


def words_of(name: str) -> str:
    """In lower case and parted by spaces, with a line for each field."""
    name = re.sub(r"\(\d+\)", "", name)  # the number of an item in a list
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name).lower()
    return "\n".join(" ".join(re.findall(r"[^\W_]+", part)) for part in spaced.split("."))


def unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """As `dict`, which would keep the last of two values in silence."""
    result = {}
    for name, value in pairs:
        if name in result:
            raise InputError(f"the name {name!r} is there twice")
        result[name] = value
    return result


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _struct(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _agree(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return all(is_same(one[letter], other[letter]) for letter in one.keys() & other.keys())


def _holds(struct: str, names: Iterable[str]) -> bool:
    return any(name.startswith(struct) for name in names)


def _leaves(value: Any, name: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if depth > _DEPTH:
        raise InputError("it is nested too deeply")
    if (fields := _fields(value)) is not None:
        for key, field in fields.items():
            if not str(key).startswith("__"):  # what loadmat adds
                own = str(key).strip() or repr(key)
                yield from _leaves(field, f"{name}.{own}" if name else own, depth + 1)
    elif items := _structs(value):
        for k, item in enumerate(items, start=1):
            yield from _leaves(item, f"{name}({k})", depth + 1)
    else:
        yield name, value


def _fields(value: Any) -> Mapping[Any, Any] | None:
    """Those of a mapping, or of one struct as `scipy.io.loadmat` returns it."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names and value.size == 1:
        record = np.asarray(value).flat[0]
        return {name: record[name] for name in value.dtype.names}
    return value if isinstance(value, Mapping) else None


def _structs(value: Any) -> list[Any]:
    """The items of a list, a cell array or a struct array, if any has fields."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OV":
        value = list(np.asarray(value).flat)
    if not isinstance(value, list | tuple):
        return []
    nested = any(isinstance(item, Unreadable) or _fields(item) is not None for item in value)
    return list(value) if nested else []
