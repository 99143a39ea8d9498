"""Lists that several processes keep a copy of, such as the members of a topic.

Each process adds and removes only its own entries, and announces each change. A peer's entries last as long as its
lease, and are asked for again whenever packets may have been lost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Final, Generic, Protocol, TypeVar

from msgspec import convert, to_builtins

from .node import Node

#: The most entries of one list that are kept for one peer.
MAX_ENTRIES: Final = 100_000


class _HasId(Protocol):
    """An entry of a roster, which is known by its id."""

    @property
    def id(self) -> str: ...


_Entry = TypeVar("_Entry", bound=_HasId)


class Roster(Generic[_Entry]):
    """This process's copy of one list, whose entries are dataclasses. Its name is also its channel on the bus."""

    def __init__(
        self, node: Node, name: str, shape: type[_Entry], on_change: Callable[[str, list[_Entry], list[_Entry]], None]
    ) -> None:
        self.name = name
        #: The entries of each process that has any, by their ids.
        self.parts: dict[str, dict[str, _Entry]] = {}
        self._node = node
        self._shape = shape
        self._on_change = on_change

    def add(self, entry: _Entry) -> None:
        self._node.send(self.name, "roster_add", [self.name, to_builtins(entry)])
        self._change(self._node.id, [entry], ())

    def remove(self, entry_id: str) -> None:
        if entry_id in self.parts.get(self._node.id, ()):
            self._node.send(self.name, "roster_remove", [self.name, entry_id])
            self._change(self._node.id, (), [entry_id])

    def own_part(self) -> list[dict[str, Any]]:
        return [to_builtins(entry) for entry in self.parts.get(self._node.id, {}).values()]

    def peer_added(self, peer: str, data: object) -> None:
        self._change(peer, [convert(data, self._shape)], ())

    def peer_removed(self, peer: str, entry_id: str) -> None:
        self._change(peer, (), [entry_id])

    def replace_part(self, peer: str, data: Iterable[object]) -> None:
        entries = [convert(each, self._shape) for each in data]
        self._change(peer, entries, self.parts.get(peer, {}).keys() - {entry.id for entry in entries})

    def _change(self, process: str, adding: Iterable[_Entry], removing: Iterable[str]) -> None:
        part = self.parts.setdefault(process, {})
        removed = [part.pop(entry_id) for entry_id in removing if entry_id in part]
        added = []
        for entry in adding:
            old = part.get(entry.id)
            if old != entry and (old or len(part) < MAX_ENTRIES):
                removed += [old] if old else []
                added.append(entry)
                part[entry.id] = entry
        if not part:
            del self.parts[process]
        if added or removed:
            self._on_change(process, added, removed)


class Rosters:
    """The lists that this process has open, kept in step with those of its peers."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._open: dict[str, Roster[Any]] = {}
        node.handle("roster_add", self._added)
        node.handle("roster_remove", self._removed)
        node.handle("roster_want", self._wanted)
        node.handle("roster_parts", self._parts_arrived)
        node.on_met.append(self._met)
        node.on_gone.append(self._gone)

    def open(
        self, name: str, shape: type[_Entry], on_change: Callable[[str, list[_Entry], list[_Entry]], None]
    ) -> Roster[_Entry]:
        """Start a copy of a list. `on_change` is given a process's id, and the entries that it added and removed."""
        roster = self._open[name] = Roster(self._node, name, shape, on_change)
        self._node.bus.subscribe(name)
        self._node.send(name, "roster_want", [name])
        return roster

    def close(self, roster: Roster[Any]) -> None:
        """Stop copying a list in which this process has no entry left."""
        del self._open[roster.name]
        self._node.bus.unsubscribe(roster.name)

    def _added(self, peer: str, data: Any, _body: bytes) -> None:
        name, entry = data
        if roster := self._open.get(name):
            roster.peer_added(peer, entry)

    def _removed(self, peer: str, data: Any, _body: bytes) -> None:
        name, entry_id = convert(data, tuple[str, str])
        if roster := self._open.get(name):
            roster.peer_removed(peer, entry_id)

    def _wanted(self, peer: str, data: Any, _body: bytes) -> None:
        names = set(convert(data, list[str]))
        parts = {name: self._open[name].own_part() if name in self._open else [] for name in names}
        self._node.tell(peer, "roster_parts", parts)

    def _parts_arrived(self, peer: str, data: Any, _body: bytes) -> None:
        for name, entries in convert(data, dict).items():
            if roster := self._open.get(name):
                roster.replace_part(peer, entries)

    def _met(self, peer: str) -> None:
        if self._open:
            self._node.tell(peer, "roster_want", list(self._open))

    def _gone(self, peer: str) -> None:
        for roster in self._open.values():
            if peer in roster.parts:
                roster.replace_part(peer, ())
