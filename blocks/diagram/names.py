"""The blocks of a diagram, each under a name of its own that their order has no part in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from blocks.interface.block import Block
from blocks.support.errors import WiringError
from blocks.support.settings import describe


def with_unique_names(blocks: Iterable[Block]) -> tuple[Block, ...]:
    """Namesakes are told apart by an output, and where that fails, by a number."""
    listed = _checked(blocks)
    uses = Counter(block.name for block in listed)
    names = [block.name for block in listed]
    taken = {name for name in names if uses[name] == 1}
    wanted = {i: _with_output(block) for i, block in enumerate(listed) if uses[block.name] > 1}
    rivals = Counter(wanted.values())

    def rank(index: int) -> tuple[str, str]:
        return wanted[index], _identity(listed[index]) if rivals[wanted[index]] > 1 else ""

    for index in sorted(wanted, key=rank):
        name, number = wanted[index], 1
        while name in taken:
            number += 1
            name = f"{wanted[index]}_{number}"
        names[index] = name
        taken.add(name)
    return tuple(block.named(name) for block, name in zip(listed, names, strict=True))


def _with_output(block: Block) -> str:
    signals = [block.signal_of(port.name) for port in block.outputs]
    if not signals:
        return block.name
    return f"{block.name}_{signals[0] if block._outputs_are_ordered else min(signals)}"


def _identity(block: Block) -> str:
    """What a block is wired to and made of."""
    signals = sorted(block.signal_of(port.name) for port in (*block.inputs, *block.outputs))
    inner = sorted(map(_identity, block._inner_blocks))
    return str([signals, inner or describe(block.settings)])


def _checked(blocks: Iterable[Block]) -> list[Block]:
    if isinstance(blocks, Block):
        raise WiringError("A diagram takes a list of blocks, as in Diagram([block])")
    listed = list(blocks)
    if not listed:
        raise WiringError("A diagram needs at least one block")
    for block in listed:
        if not isinstance(block, Block):
            raise WiringError(_not_a_block(block))
    return listed


def _not_a_block(thing: Any) -> str:
    if isinstance(thing, type):
        return f"The class {thing.__name__} is not a block. Make one with {thing.__name__}(...)."
    if isinstance(thing, list | tuple):
        hint = " Unpack it, as in Diagram([plant, *controller])."
    elif hasattr(thing, "dt"):
        hint = " Wrap a python-control system in Linear(...)."
    else:
        hint = " Decorate a function with @block(...)." if callable(thing) else ""
    return f"{type(thing).__name__} is not a block.{hint}"
