"""The user's own controllers and plants in a study."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from blocks.interface.block import Block
from blocks.support.errors import DataError, DesignError, WiringError, suggestion
from blocks.support.importing import import_object


@dataclass(frozen=True)
class Own:
    """`source` is a block, a list of blocks, what makes either, or an import path to one."""

    source: Any
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def resolved(self) -> Any:
        return import_object(self.source) if isinstance(self.source, str) else self.source

    def default(self, argument: str) -> Any:
        """The value that an argument has now, or None."""
        made = self.resolved()
        if argument in self.arguments:
            return self.arguments[argument]
        if not callable(made):
            return getattr(made, "settings", {}).get(argument)
        known = inspect.signature(made).parameters.get(argument)
        return None if known is None or known.default is known.empty else known.default

    def blocks(self, **offered: Any) -> list[Block]:
        """Of `offered`, the maker gets what it names."""
        made, label = self.resolved(), self.source if isinstance(self.source, str) else "it"
        if isinstance(made, Block):
            made = made.changed(**self.arguments) if self.arguments else made
        elif callable(made):
            made = self._call(made, offered, label)
        elif self.arguments:
            raise DataError(f"A list of blocks takes no arguments: {list(self.arguments)}")
        return as_blocks(made, label)

    def _call(self, maker: Any, offered: Mapping[str, Any], label: str) -> Any:
        parameters = inspect.signature(maker).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for name in self.arguments.keys() - parameters.keys():
                raise DataError(f"{label} has no argument '{name}'. {suggestion(name, parameters)}")
        try:
            return maker(**{k: v for k, v in offered.items() if k in parameters}, **self.arguments)
        except (DataError, DesignError, WiringError):
            raise
        except Exception as error:
            raise DataError(f"{label} raised {type(error).__name__}: {error}") from error


def as_blocks(made: Any, label: str) -> list[Block]:
    """One block or several, as a list. `label` names what gave them."""
    listed = list(made) if isinstance(made, list | tuple | Iterator) else [made]
    for each in listed:
        if not isinstance(each, Block):
            raise DataError(f"{label} must give blocks, but gives a {type(each).__name__}")
    return listed
