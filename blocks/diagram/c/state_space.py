"""The C of blocks that hold a linear model. States are deviations from its operating point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blocks.diagram.c.code import Code, NotInC
from blocks.diagram.c.elementwise import turned, wrapped
from blocks.interface.port import Port
from blocks.linear.model import LinearModel, port_slices
from blocks.support.numbers import Array

_MOST_FILTER_STATES = 1000  # Two dense covariances of this order take 16 MB.
_ADVANCE = """
    copy($next, $drift, $n);
    add_product($next, $A, $x);
    add_product($next, $B, $du);
    copy($x, $next, $n);
"""
_OBSERVE = """
    copy($y, $y0, $p);
    add_product($y, $C, $x);
    add_product($y, $D, $du);
"""


def _declare(code: Code, model: LinearModel, initial: Array) -> None:
    n, m, p = model.order, len(model.u0), len(model.y0)
    code.numbers(n=n, m=m, p=p)
    code.matrices(A=model.A, B=model.B, C=model.C, D=model.D)
    code.constants(n, x0=model.x0, drift=model.drift)
    code.constants(m, u0=model.u0)
    code.constants(p, y0=model.y0)
    code.arrays(n, x=initial - model.x0, next=0.0)
    code.arrays(m, du=0.0)
    code.arrays(p, y=0.0)


def _at(start: int) -> str:
    return f"{start} + i" if start else "i"


def _read(code: Code, model: LinearModel, stand_ins: Mapping[str, str] | None = None) -> str:
    """Stacks the inputs' deviations. `stand_ins` names the ports that replace missing ones."""
    lines = []
    for port in model.inputs:
        at, value = _at(model.columns[port.name].start), f"{code.signal(port.name)}[i]"
        if stand_ins and port.name in stand_ins:
            value = f"present({value}, {code.signal(stand_ins[port.name])}[i])"
        deviation = turned(f"{value} - $u0[{at}]", port.compass)
        lines.append(f"for (i = 0; i < {port.length}; i++) $du[{at}] = {deviation};")
    return "\n".join(lines)


def _emit(code: Code, ports: Sequence[Port], stacked: str, suffix: str = "", *, wrap: bool) -> str:
    places = port_slices(ports)
    return "\n".join(
        f"for (i = 0; i < {port.length}; i++) {code.signal(port.name + suffix)}[i] = "
        + wrapped(f"{stacked}[{_at(places[port.name].start)}]", wrap and port.compass)
        + ";"
        for port in ports
    )


def linear(block: Any, code: Code) -> None:
    model = block.model
    _declare(code, model, block._initial)
    code.output(_read(code, model), _OBSERVE, _emit(code, model.outputs, "$y", wrap=True))
    code.update(_read(code, model), _ADVANCE)


def controller(block: Any, code: Code, stand_ins: Mapping[str, str] | None = None) -> None:
    model, p = block.model, len(block.model.y0)
    _declare(code, model, model.x0)
    code.constants(p, lower=block._lower, upper=block._upper, largest=block._largest_move)
    code.arrays(p, offset=0.0, last=np.nan, out=0.0, excess=0.0)
    code.matrices(tracking=block._tracking)
    code.numbers(fade=block._fade)
    base = f"{code.signal(block._feedforward)}[i]" if block._feedforward else "0.0"
    on = f"const int on = {f'{code.signal(block._enabled)}[0] > 0.5' if block._enabled else 1};"
    read = _read(code, model, stand_ins), "for (i = 0; i < $m; i++) $du[i] = present($du[i], 0.0);"
    limited = f"""
        for (i = 0; i < $p; i++) {{
            const double wanted = $y[i] + {base}, highest = $last[i] + $largest[i];
            $out[i] = present(on ? wanted + $offset[i] : $y0[i] + {base}, highest);
            $out[i] = limit($out[i], $last[i] - $largest[i], highest);
            $out[i] = limit($out[i], $lower[i], $upper[i]);
            $excess[i] = $out[i] - wanted - on * $offset[i];
        }}
    """
    code.output(on, *read, _OBSERVE, limited, _emit(code, model.outputs, "$out", wrap=False))
    code.update(*read, _ADVANCE, "add_product($x, $tracking, $excess);", "copy($last, $out, $p);")
    if block._enabled:
        offset = f"on ? $fade * $offset[i] : $out[i] - {base} - $y[i]"
        code.update(_OBSERVE, on, f"for (i = 0; i < $p; i++) $offset[i] = {offset};")


def kalman_filter(block: Any, code: Code) -> None:
    """The steady gain; and after a missing measurement, the covariance until it has settled."""
    if not block._steady:
        raise NotInC("only a filter with steady=True has one")
    model, sensors, equations = block.model, block._measured, block._equations
    A, C, Q, R = equations.matrices()
    states, count = A.shape[0], C.shape[0]  # With correlated noise, `states` is above the order.
    if states > _MOST_FILTER_STATES:
        raise NotInC(f"it has more than {_MOST_FILTER_STATES} states")
    _declare(code, model, block._x0)
    code.numbers(states=states, sensors=count, both=states + count)
    code.constants(states, prior=block._variances[0], posterior=block._variances[1])
    code.matrices(
        gain=block._gain,
        steady=equations.join(block._steady),
        explained=block._noise.explained,
        seen=sparse.vstack([sparse.eye_array(states), C]),
        sensor_noise=sparse.block_diag([sparse.csr_array((states, states)), R]),
        moved=A,
        process_noise=Q,
    )
    code.arrays(count, innovation=0.0)
    code.arrays(states + count, change=0.0)
    code.arrays(states + 2 * count, row=0.0)
    code.arrays(states**2, P=0.0)
    code.arrays((states + count) ** 2, joint=0.0)
    code.integers(settled=1, is_steady=1)
    code.signals(estimate="state_estimate", variance="state_variance")

    compare, places = [_read(code, model), _OBSERVE], port_slices(sensors)
    for port in sensors:
        row, place = _at(model.rows[port.name].start), _at(places[port.name].start)
        error = turned(f"{code.signal(port.name)}[i] - $y[{row}]", port.compass)
        compare.append(f"for (i = 0; i < {port.length}; i++) $innovation[{place}] = {error};")
    correct = """
        $is_steady = $settled && !unusable($innovation, $sensors, 0);
        clear($change, $both);
        if ($is_steady) {
            add_product($change, $gain, $innovation);
        } else {
            if ($settled) {
                clear($P, $states * $states);
                add_square($P, $steady);
            }
            transform($joint, $seen, $P, $states, $row);
            add_square($joint, $sensor_noise);
            condition($change, $joint, $innovation, $states, $sensors, $row);
        }
    """
    if block._delayed:
        change, variance = "", "$settled ? $prior[i] : $P[i * $states + i]"
        code.output(*compare)
        code.update(*compare, correct)
    else:
        change, variance = " + $change[i]", "$is_steady ? $posterior[i] : $joint[i * $both + i]"
        code.output(*compare, correct, "add_product($y, $C, $change);")
        code.update(_read(code, model))
    code.output(
        f"for (i = 0; i < $n; i++) $estimate[i] = $x0[i] + $x[i]{change};",
        f"for (i = 0; i < $n; i++) $variance[i] = limit({variance}, 0.0, INFINITY);",
        _emit(code, model.outputs, "$y", "_estimate", wrap=True),
        _emit(code, sensors, "$innovation", "_innovation", wrap=False),
    )
    code.update("for (i = 0; i < $n; i++) $x[i] += $change[i];", _ADVANCE)
    code.update("add_product($x, $explained, $change + $n);" * (states > model.order))
    code.update("""
        if (!$is_steady) {
            transform($P, $moved, $joint, $both, $row);
            add_square($P, $process_noise);
            $settled = 1;
            for (i = 0; i < $states; i++) {
                const double gap = limit($P[i * $states + i], 0.0, INFINITY) - $prior[i];
                if (gap > 1e-10 * $prior[i] || -gap > 1e-10 * $prior[i]) $settled = 0;
            }
        }
    """)
