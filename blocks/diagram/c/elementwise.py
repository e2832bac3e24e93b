"""The C of blocks that treat each element alike. Each reads like the Python of its block."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from blocks.diagram.c.code import Code, NotInC

if TYPE_CHECKING:
    from blocks.interface.block import Block


def turned(difference: str, compass: bool | None) -> str:
    return f"turn({difference})" if compass else f"({difference})"


def wrapped(value: str, compass: bool | None) -> str:
    return f"wrap({value})" if compass else value


def _connect(block: Block, code: Code) -> int:
    """Names the first input `u`, the output `y` and its size `n`."""
    code.signals(y=block.outputs[0].name)
    if block.inputs:
        code.signals(u=block.inputs[0].name)
    code.numbers(n=block.outputs[0].width)
    return block.outputs[0].width


def source(block: Any, code: Code) -> None:
    if not block._is_series:
        raise NotInC("its value is a Python function")
    n, profile, compass = _connect(block, code), block._profile, block.outputs[0].compass
    values = np.broadcast_to(profile.without_gaps(compass), (len(profile._times), n))
    code.constants(values.size, values=values.ravel())
    if len(values) == 1:
        return code.output("copy($y, $values, $n);")
    code.constants(len(values), times=profile._times)
    code.numbers(rows=len(values))
    code.output("""
        int row = 0, after = $rows;
        while (after - row > 1) {
            i = (row + after) / 2;
            if ($times[i] <= $time) row = i; else after = i;
        }
        copy($y, $values + row * $n, $n);
    """)
    change = turned("$values[after * $n + i] - $y[i]", compass)
    between = f"""
        if (after < $rows && $time > $times[row]) {{
            const double share = ($time - $times[row]) / ($times[after] - $times[row]);
            for (i = 0; i < $n; i++) $y[i] = {wrapped(f"$y[i] + share * {change}", compass)};
        }}
    """
    return code.output("" if profile._hold else between)


def gain(block: Any, code: Code) -> None:
    n = _connect(block, code)
    if block._gain.ndim == 2:
        code.matrices(gain=block._gain)
        code.output("clear($y, $n);", "add_product($y, $gain, $u);")
    else:
        code.constants(n, gain=block._gain)
        code.output("for (i = 0; i < $n; i++) $y[i] = $gain[i] * $u[i];")


def total(block: Any, code: Code) -> None:
    _connect(block, code)
    signed = zip(block._signs, block.inputs, strict=True)
    terms = " ".join(f"{'+-'[sign < 0]} {code.signal(port.name)}[i]" for sign, port in signed)
    terms = terms.removeprefix("+ ")
    if any(port.compass for port in block.inputs):
        is_direction = block._turns(block.inputs) == 1 and block.outputs[0].compass is not False
        terms = f"wrap({terms})" if is_direction else f"turn({terms})"
    code.output(f"for (i = 0; i < $n; i++) $y[i] = {terms};")


def saturation(block: Any, code: Code) -> None:
    code.constants(_connect(block, code), lower=block._lower, upper=block._upper)
    code.output("for (i = 0; i < $n; i++) $y[i] = limit($u[i], $lower[i], $upper[i]);")


def dead_band(block: Any, code: Code) -> None:
    code.constants(_connect(block, code), width=block._width)
    code.output("for (i = 0; i < $n; i++) $y[i] = $u[i] - limit($u[i], -$width[i], $width[i]);")


def delay(block: Any, code: Code) -> None:
    n, samples, compass = _connect(block, code), block._samples, block._compass
    code.arrays(samples * n, past=np.tile(np.broadcast_to(block._initial, n), samples))
    code.integers(oldest=0)
    code.numbers(samples=samples, weight=block._newer)
    code.output("copy($y, $past + $oldest * $n, $n);")
    if block._newer:
        newer = "$past[($oldest + 1) % $samples * $n + i]" if samples > 1 else "$u[i]"
        between = wrapped(f"$y[i] + $weight * {turned(f'{newer} - $y[i]', compass)}", compass)
        code.output(f"for (i = 0; i < $n; i++) $y[i] = {between};")
    code.update("copy($past + $oldest * $n, $u, $n);", "$oldest = ($oldest + 1) % $samples;")


def low_pass(block: Any, code: Code) -> None:
    code.numbers(weight=block._weight, warm_up=block._warm_up)
    weight = "limit($warm_up / ($time + $warm_up), $weight, 1.0)" if block._warm_up else "$weight"
    _follower(block, code, f"{weight} * gap")


def rate_limit(block: Any, code: Code) -> None:
    code.constants(block._size, largest=block._largest)
    _follower(block, code, "limit(gap, -$largest[i], $largest[i])")


def _follower(block: Any, code: Code, move: str) -> None:
    code.arrays(_connect(block, code), last=block._initial)
    value = "present(moved, present($u[i], $last[i]))"
    code.output(f"""
        for (i = 0; i < $n; i++) {{
            const double gap = {turned("$u[i] - $last[i]", block._compass)};
            const double moved = $last[i] + {move};
            $y[i] = {wrapped(value, block._compass)};
        }}
    """)
    code.update("copy($last, $y, $n);")


def average(block: Any, code: Code) -> None:
    if block._compass:
        raise NotInC("a mean of compass angles needs the maths library")
    code.arrays(block._length * _connect(block, code), window=np.nan)
    code.integers(place=0)
    code.numbers(length=block._length, stride=block._stride)
    code.output("""
        copy($window + $place * $n, $u, $n);
        for (i = 0; i < $n && $place % $stride == 0; i++) {
            double sum = 0.0;
            int k, count = 0;
            for (k = 0; k < $length; k++) {
                sum += present($window[k * $n + i], 0.0);
                count += !missing($window[k * $n + i]);
            }
            $y[i] = count ? sum / count : NAN;
        }
    """)
    code.update("$place = ($place + 1) % $length;")


def pid(block: Any, code: Code) -> None:
    n = _connect(block, code)
    code.constants(n, kp=block._kp, ki_dt=block._ki_dt, kd_lag=block._kd_lag)
    code.constants(n, lower=block._lower, upper=block._upper, tracking=block._tracking)
    code.numbers(smoothing=block._smoothing)
    code.arrays(n, integral=0.0, filtered=0.0, wanted=0.0)
    code.signals(applied=block._applied or block.outputs[0].name)
    forward = f" + {code.signal(block._feedforward)}[i]" if block._feedforward else ""
    code.output(f"""
        for (i = 0; i < $n; i++) {{
            const double error = present($u[i], 0.0);
            $wanted[i] = ($kp[i] + $ki_dt[i]) * error + $integral[i]
                + $kd_lag[i] * (error - $filtered[i]){forward};
            $y[i] = limit($wanted[i], $lower[i], $upper[i]);
        }}
    """)
    code.update("""
        for (i = 0; i < $n; i++) {
            const double error = present($u[i], 0.0);
            $integral[i] += $ki_dt[i] * error;
            if (!missing($applied[i])) $integral[i] += $tracking[i] * ($applied[i] - $wanted[i]);
            $filtered[i] += $smoothing * (error - $filtered[i]);
        }
    """)
