"""What one block writes its C into."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Mapping
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from blocks.support.errors import DesignError

# C and C++, and the lower-case macros of compilers and their headers.
_RESERVED = re.compile(
    "alignas|alignof|and|asm|auto|bool|break|case|catch|char|class|complex|const|constexpr|"
    "continue|default|delete|do|double|else|enum|errno|explicit|export|extern|false|float|for|"
    "friend|goto|if|inline|int|linux|long|math_errhandling|namespace|new|not|nullptr|operator|or|"
    "private|protected|public|register|restrict|return|short|signed|sizeof|static|struct|switch|"
    "template|this|throw|true|try|typedef|typeof|union|unix|unsigned|using|virtual|void|volatile|"
    r"while|xor|NAN|INFINITY|NULL|DOMAIN|OVERFLOW|UNDERFLOW|HUGE\w*|(?:M|FP|MATH)_[A-Z0-9_]+"
)


class NotInC(DesignError):
    """A block, or one of its options, has no form in C."""


def identifier(name: str, taken: Iterable[str] = ()) -> str:
    """The nearest name that C allows."""
    text = re.sub(r"\W", "_", name, flags=re.ASCII)
    text = text if text[:1].isalpha() else f"x{text}"
    used = set(taken)
    while text in used or _RESERVED.fullmatch(text):
        text += "_"
    return text


def comment(text: str) -> str:
    """Text that can end neither a comment nor a string."""
    return re.sub(r"[^\w .,:;()\[\]'%^=+/-]", "_", text, flags=re.ASCII)


def literal(value: float) -> str:
    if math.isnan(value):
        return "NAN"
    return repr(float(value)).replace("inf", "INFINITY")


def table(kind: str, name: str, values: ArrayLike) -> str:
    """A constant array. C has no empty ones."""
    words = list(map(literal if kind == "double" else str, np.ravel(values).tolist())) or ["0"]
    start = f"static const {kind} {name}[] = {{{', '.join(words)}}};"
    return textwrap.fill(start, 100, subsequent_indent="    ", break_on_hyphens=False)


class Code:
    """A block declares names, and then writes statements in which they stand as `$name`.

    `output` must set every output signal from the state and the inputs, and may run any number of
    times in a sample. `update` runs once, after it. Both may use `i`, and `$time` (s).
    """

    def __init__(self, prefix: str, signals: Mapping[str, str], time: str) -> None:
        self.prefix, self._signals = prefix, signals
        self._names = {"time": time}
        self._declared: dict[str, tuple[str, str, str]] = {}  # constant, field, initialisation
        self._used: set[str] = set()
        self.statements: dict[str, list[str]] = {"output": [], "update": []}

    def signal(self, port: str) -> str:
        """The array that a port is wired to."""
        return self._signals[port]

    def signals(self, **ports: str) -> None:
        self._names |= {name: self._signals[port] for name, port in ports.items()}

    def numbers(self, **values: float) -> None:
        for name, value in values.items():
            self._names[name] = str(value) if isinstance(value, int) else literal(value)

    def constants(self, size: int, **values: ArrayLike) -> None:
        for name, value in values.items():
            self._names[name] = own = f"{self.prefix}_{name}"
            self._declared[name] = table("double", own, np.broadcast_to(value, size)), "", ""

    def matrices(self, **values: Any) -> None:
        for name, value in values.items():
            own, rows = f"{self.prefix}_{name}", sparse.csr_array(value, dtype=float, copy=True)
            rows.eliminate_zeros()
            parts = [
                table("int", f"{own}_start", rows.indptr),
                table("int", f"{own}_column", rows.indices),
                table("double", f"{own}_value", rows.data),
                f"static const Matrix {own} = {{",
                f"    {rows.shape[0]}, {own}_start, {own}_column, {own}_value}};",
            ]
            self._names[name], self._declared[name] = f"&{own}", ("\n".join(parts), "", "")

    def arrays(self, size: int, **initial: ArrayLike) -> None:
        """Memory of the run: states, and room to work in."""
        for name, value in initial.items():
            own, values = f"{self.prefix}_{name}", np.asarray(value, dtype=float)
            constant, first = "", f"{own}_initial[i]"
            if len(np.unique(values)) > 1:
                constant = table("double", f"{own}_initial", np.broadcast_to(values, size))
            else:
                first = literal(values.flat[0] if values.size else 0.0)
            self._names[name] = f"s->{own}"
            self._declared[name] = (
                constant,
                f"double {own}[{max(size, 1)}];",
                f"for (i = 0; i < {max(size, 1)}; i++) s->{own}[i] = {first};",
            )

    def integers(self, **initial: int) -> None:
        for name, value in initial.items():
            own = f"{self.prefix}_{name}"
            self._names[name] = f"s->{own}"
            self._declared[name] = "", f"int {own};", f"s->{own} = {value};"

    def output(self, *statements: str) -> None:
        self._write("output", statements)

    def update(self, *statements: str) -> None:
        self._write("update", statements)

    def declarations(self) -> tuple[list[str], ...]:
        """The constants, the fields of the state and their initialisation, as far as used."""
        used = [parts for name, parts in self._declared.items() if name in self._used]
        return tuple([parts[at] for parts in used if parts[at]] for at in range(3))

    def _write(self, phase: str, statements: Iterable[str]) -> None:
        for text in filter(None, statements):
            template = Template(textwrap.dedent(text).strip())
            self._used.update(template.get_identifiers())
            self.statements[phase].append(template.substitute(self._names))
