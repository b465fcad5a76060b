"""The base of the typed results."""

import copy
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, get_args, get_origin, get_type_hints


class Record:
    """A result whose attributes are the fields of the command's JSON.

    A field that the JSON leaves out is ``None``. One whose name is a keyword ends in ``_``.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    def to_dict(self) -> dict[str, Any]:
        """The same in plain dictionaries, lists, strings and numbers."""
        return copy.deepcopy(self._data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._data == other._data

    def __hash__(self) -> int:
        return hash(json.dumps(self._data, sort_keys=True))

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in _converters(type(self)))
        return f"{type(self).__name__}({', '.join(fields)})"

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_converters(type(self))})

    # A type checker is to see only the declared fields.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if (convert := _converters(type(self)).get(name)) is None:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            value = self._data.get(name.rstrip("_"))
            return self.__dict__.setdefault(name, None if value is None else convert(value))


_KNOWN: dict[type, dict[str, Callable[[Any], Any]]] = {}


def _converters(record: type) -> dict[str, Callable[[Any], Any]]:
    """For each field, what makes its attribute from its JSON."""
    if record not in _KNOWN:
        _KNOWN[record] = {name: _converter(hint) for name, hint in get_type_hints(record).items()}
    return _KNOWN[record]


def _converter(hint: Any) -> Callable[[Any], Any]:
    if get_origin(hint) is list:
        convert = _converter(get_args(hint)[0])
        return lambda items: [convert(item) for item in items]
    for option in (hint, *get_args(hint)):
        if get_origin(option) is None and issubclass(option, Record):
            record: type[Record] = option
            return record
    return copy.copy
