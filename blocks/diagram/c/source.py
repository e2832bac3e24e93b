"""The header and the source of a whole diagram."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from blocks.diagram.boundary import Boundary
from blocks.diagram.c.code import Code, NotInC, comment, identifier
from blocks.diagram.c.helpers import helpers_of
from blocks.execution.program import Node
from blocks.execution.schedule import by_name
from blocks.interface.block import vouches
from blocks.interface.port import Port
from blocks.support.stored import package_version

_HEADER = """\
/* {name}: a block diagram in C99, written by wfcontrol {version}.

   Call {name}_init once, and then {name}_step every {dt!r} s. NaN is a missing measurement,
   so do not compile with options that assume finite numbers, such as -ffast-math. */
#ifndef {guard}
#define {guard}

#ifdef __cplusplus
extern "C" {{
#endif

#define {upper}_PERIOD {dt!r} /* s */

typedef struct {{
{inputs}
}} {name}_inputs;

typedef struct {{
{outputs}
}} {name}_outputs;

/* All the memory of one run. A copy of it is a snapshot. */
typedef struct {{
    unsigned long long tick;
    struct {{
{signals}
    }} signal;
{fields}
}} {name}_state;

void {name}_init({name}_state *s);

/* This sample's outputs, without moving on. Gives 0, or the name of a signal that is not finite. */
const char *{name}_output({name}_state *s, const {name}_inputs *in, {name}_outputs *out);

/* The same, and then on to the next sample, unless a signal is not finite. */
const char *{name}_step({name}_state *s, const {name}_inputs *in, {name}_outputs *out);

#ifdef __cplusplus
}}
#endif

#endif
"""
_ENTRY_POINTS = """
void {name}_init({name}_state *s) {{
    int i;
    s->tick = 0;
{initialise}
}}

const char *{name}_output({name}_state *s, const {name}_inputs *in, {name}_outputs *out) {{
{evaluate}
    return 0;
}}

const char *{name}_step({name}_state *s, const {name}_inputs *in, {name}_outputs *out) {{
    const char *fault = {name}_output(s, in, out);
    if (fault) return fault;
{advance}
    s->tick++;
    return 0;
}}
"""


def c_files(boundary: Boundary, name: str, stem: str | None = None) -> dict[str, str]:
    """The texts of `stem.h` and `stem.c`, whose symbols start with `name`.

    Raises `NotInC`, naming the first block that has no such form.
    """
    program, stem = boundary.program, stem or name
    ports = {port.name: port for port in boundary.inputs} | dict(program.signals)
    members: dict[str, str] = {}
    for signal in ports:
        members[signal] = identifier(signal, members.values())
    arrays = {signal: f"s->signal.{member}" for signal, member in members.items()}
    numerator, denominator = program.period().as_integer_ratio()
    time = f"((double)s->tick * {numerator}.0 / {denominator}.0)"
    codes = {
        index: _code(program.nodes[index], f"b{place}", arrays, time, ports)
        for place, index in enumerate(by_name(program.nodes))
    }

    def call(index: int, phase: str) -> str:
        ticks = program.ticks(program.nodes[index])
        return f"if (s->tick % {ticks} == 0) " * (ticks > 1) + f"{codes[index].prefix}_{phase}(s);"

    def outer(side: str, port: Port) -> str:
        return "&" * (port.length == 1) + f"{side}->{members[port.name]}"

    emitted = [
        program.nodes[visit.node].signals[port.name]
        for visit in program.calls
        for port in visit.ports
    ]
    checked = dict.fromkeys([port.name for port in boundary.inputs], True)
    checked |= {signal: ports[signal].may_be_missing for signal in emitted}
    evaluate = [
        *(f"copy({arrays[p.name]}, {outer('in', p)}, {p.length});" for p in boundary.inputs),
        *(["(void)in;"] * (not boundary.inputs)),
        *(call(visit.node, "output") for visit in program.calls if visit.ports),
        *(f"copy({outer('out', p)}, {arrays[p.name]}, {p.length});" for p in boundary.outputs),
        *(
            f'if (unusable({arrays[s]}, {ports[s].length}, {int(gaps)})) return "{comment(s)}";'
            for s, gaps in checked.items()
        ),
    ]
    initialise = [
        f"for (i = 0; i < {p.length}; i++) {arrays[s]}[i] = 0.0;" for s, p in ports.items()
    ]
    fields, parts = [], []
    for index, code in codes.items():
        node, (constants, own_fields, first) = program.nodes[index], code.declarations()
        title = f"/* {comment(f'{node.path}: {type(node.block).__name__}')} */"
        fields += [title, *own_fields] if own_fields else []
        initialise += first
        parts += ["", title, *constants, *_functions(code, name)]
    body = "\n".join(parts) + "\n"
    body += _ENTRY_POINTS.format(
        name=name,
        initialise=_indented(initialise),
        evaluate=_indented(evaluate),
        advance=_indented(call(i, "update") for i in codes if codes[i].statements["update"]),
    )
    header = _HEADER.format(
        name=name,
        upper=name.upper(),
        guard=f"{name.upper()}_DIAGRAM_H",
        version=package_version(),
        dt=boundary.dt,
        inputs=_members(boundary.inputs, members),
        outputs=_members(boundary.outputs, members),
        signals=_indented((f"double {members[s]}[{p.length}];" for s, p in ports.items()), 2),
        fields=_indented(fields),
    )
    includes = f'#include <math.h> /* only for NAN and INFINITY */\n\n#include "{stem}.h"\n'
    return {f"{stem}.h": header, f"{stem}.c": includes + helpers_of(body) + body}


def _code(
    node: Node, prefix: str, arrays: Mapping[str, str], time: str, ports: Mapping[str, Port]
) -> Code:
    block = node.block
    signals = {port.name: arrays[node.signals[port.name]] for port in node.ports()}
    code = Code(f"{prefix}_{identifier(node.path)}", signals, time)
    try:
        if not vouches(block, "_in_c"):
            raise NotInC("it is written in Python")
        for port in block.inputs:
            shared = ports[node.signals[port.name]].default
            if not (shared is None or port.default is None or np.array_equal(shared, port.default)):
                raise NotInC(f"its default for '{port.name}' is not that of the other readers")
        block._in_c(code)  # type: ignore[attr-defined]
    except NotInC as error:
        what = f"Block '{node.path}' ({type(block).__name__})"
        raise NotInC(f"{what} has no form in C: {error}") from None
    return code


def _functions(code: Code, name: str) -> Iterable[str]:
    for phase, statements in code.statements.items():
        if statements:
            counter = ["int i;"] * any("(i = 0" in text or " i = " in text for text in statements)
            body = _indented([*counter, *statements])
            yield f"\nstatic void {code.prefix}_{phase}({name}_state *s) {{\n{body}\n}}"


def _members(ports: Sequence[Port], members: Mapping[str, str]) -> str:
    lines = []
    for port in ports:
        notes = ["compass deg" if port.compass else port.unit]
        if port.default is not None:
            notes.append(f"by default {np.asarray(port.default).tolist()}")
        note = comment(", ".join(filter(None, notes)))
        size = f"[{port.length}]" * (port.length > 1)
        lines.append(f"double {members[port.name]}{size};" + f" /* {note} */" * bool(note))
    return _indented(lines or ["double unused;"])


def _indented(lines: Iterable[str], depth: int = 1) -> str:
    return textwrap.indent("\n".join(lines), "    " * depth)
