"""Seeded awkward diagrams, and a plain simulator of the timing rules that shares no code.

A part is a block with its equations written out again: `emit[signal](state, read, time)` and
`advance(state, read, time)`, where `read(signal)` asks for a value of the present tick.
"""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

import blocks as b


@dataclass
class Part:
    block: b.Block
    ticks: int
    emit: dict
    direct: dict = field(default_factory=dict)  # What each signal feeds through.
    state: object = None
    advance: object = None
    prepare_reads: str = ""


class Tally(b.Block):
    """Sums its input in `prepare`, and shows that sum with and without feedthrough."""

    def __init__(self, source, name, size, dt):
        self.dt, self.source, self.plain, self.fed = dt, source, name, f"{name}_fed"
        self.inputs = [b.Port(source, size)]
        self.outputs = [b.Port(name, size, feedthrough=False), b.Port(self.fed, size)]

    def initial_state(self, rng):
        return np.ones(self.outputs[0].size)

    def prepare(self, state, inputs, time):
        return 0.5 * state + 0.25 * inputs[self.source]

    def output(self, state, inputs, time):
        return {self.plain: state, self.fed: state - inputs[self.source]}


class Problem:
    """Loops, several rates, namesakes, nesting, long delays, and signals from 1e-3 to 1e6."""

    def __init__(self, seed, linear=False):
        self.rng = rng = np.random.default_rng(seed)
        self.size, self.scale = int(rng.integers(1, 4)), 10 ** rng.uniform(-3, 6)
        self.tick = Fraction(rng.choice(["1", "1/10", "1/3", "30"]))
        self.rates = [[1], [1, 2], [1, 2, 3, 6], [1, 7]][rng.integers(4)]
        kinds = [self.gain, self.sum, self.system, self.system, self.delay, self.pid, self.lag]
        kinds += [] if linear else [self.tally, self.tally, self.tally, self.limit]
        count = rng.integers(3, 10)
        self.names = [f"{'zyxwvutsrq'[rng.integers(10)]}{k}" for k in range(3 + count)]
        self.parts = [self.noise(self.names[0], 1), self.noise(self.names[1], self.rate())]
        self.parts.append(self.source(self.names[2]))
        for k in range(3, 3 + count):
            self.parts.append(kinds[rng.integers(len(kinds))](self.names[k], self.names[:k]))
        self.homes = rng.integers(0, rng.integers(1, 5), len(self.parts))

    def diagram(self, order=0):
        """The same diagram for every `order`, but listed otherwise. Inner ones have no names."""
        rng = np.random.default_rng(order)

        def shuffled(items):
            return [items[index] for index in rng.permutation(len(items))]

        def at(home):
            return [p.block for p, each in zip(self.parts, self.homes, strict=True) if each == home]

        def nested(blocks):
            emitted = {port.name for block in blocks for port in block.outputs}
            read = {port.name for block in blocks for port in block.inputs}
            inputs = [b.Port(name, self.size) for name in sorted(read - emitted)]
            return [b.Diagram(shuffled(blocks), inputs=inputs, dt=self.dt(1))] if blocks else []

        return b.Diagram(shuffled(at(0) + nested(at(1)) + nested(at(2) + nested(at(3)))))

    def expected(self, run):
        """Every signal as (tick, size). Only the noise is taken from the run."""
        samples = len(run["time"])
        self.noises = {name: run[name].values.reshape(samples, -1) for name in self.names[:2]}
        owner = {signal: part for part in self.parts for signal in part.emit}
        states = {id(part): part.state for part in self.parts}
        early = {id(part) for part in self.parts if self._feeds_its_prepare(part, owner)}
        history, values = {signal: [] for signal in owner}, {}
        for tick in range(samples):
            time, due = float(tick * self.tick), [p for p in self.parts if tick % p.ticks == 0]
            values = {s: v for s, v in values.items() if tick % owner[s].ticks}

            def read(signal, time=time, values=values):
                if signal not in values:
                    part = owner[signal]
                    state = states[id(part)]
                    if part.prepare_reads and (part.direct[signal] or id(part) not in early):
                        state = part.advance(state, read, time)
                    values[signal] = part.emit[signal](state, read, time) + np.zeros(self.size)
                return values[signal]

            for signal, record in history.items():
                record.append(read(signal))
            for part in due:
                if part.advance:
                    states[id(part)] = part.advance(states[id(part)], read, time)
        return {signal: np.array(record) for signal, record in history.items()}

    def _feeds_its_prepare(self, part, owner):
        seen, left = set(), [part.prepare_reads] if part.prepare_reads else []
        while left:
            if (signal := left.pop()) not in seen:
                seen.add(signal)
                left += owner[signal].direct.get(signal, [])
                left += filter(None, [owner[signal].prepare_reads])
        return not seen.isdisjoint(part.emit)

    def rate(self):
        return int(self.rng.choice(self.rates))

    def dt(self, ticks):
        return float(ticks * self.tick)

    def pick(self, names):
        return str(self.rng.choice(names))

    def noise(self, name, ticks):
        memory = self.dt(5) * self.rng.integers(2)
        block = b.Noise(
            name, self.scale, dt=self.dt(ticks), size=self.size, correlation_time=memory
        )
        emit = {name: lambda x, read, t: self.noises[name][round(t / self.tick)]}
        return Part(block.named("noise"), ticks, emit)

    def source(self, name):
        ticks, times = self.rate(), self.dt(1) * np.array([2.5, 7, 19.25, 150])
        levels, dt = self.scale * self.rng.standard_normal((4, self.size)), self.dt(ticks)

        def between(t):
            return np.array([np.interp(t, times, column) for column in levels.T])

        block, value = [
            (b.Source(name, levels[0], dt=dt), lambda t: levels[0]),
            (b.Step(name, times[0], *levels[:2], dt=dt), lambda t: levels[int(t >= times[0])]),
            (b.Source(name, (times, levels), dt=dt), between),
            (b.Source(name, between, dt=dt), between),
            (
                b.Source(name, (times, levels), dt=dt, hold=True),
                lambda t: levels[max(0, np.sum(times <= t) - 1)],
            ),
        ][self.rng.integers(5)]
        return Part(block, ticks, {name: lambda x, read, t: value(t)})

    def gain(self, name, earlier):
        u = self.pick(earlier)
        K = self.rng.uniform(-0.7, 0.7, (self.size, self.size)) * (self.rng.random() > 0.2)
        return Part(b.Gain(u, name, K), 1, {name: lambda x, read, t: K @ read(u)}, {name: [u]})

    def sum(self, name, earlier):
        u, v = map(str, self.rng.choice(earlier, 2, replace=False))
        emit = {name: lambda x, read, t: read(u) - read(v)}
        return Part(b.Sum([u, f"-{v}"], name), 1, emit, {name: [u, v]})

    def limit(self, name, earlier):
        u, top = self.pick(earlier), 0.3 * self.scale
        emit = {name: lambda x, read, t: np.clip(read(u), -top, top)}
        return Part(b.Saturation(u, name, -top, top), 1, emit, {name: [u]})

    def system(self, name, earlier):
        rng, n, size, ticks = self.rng, self.rng.integers(1, 5), self.size, self.rate()
        direct = rng.random() < 0.4
        u = self.pick(earlier if direct else [each for each in self.names if each != name])
        A = rng.standard_normal((n, n))
        A *= rng.choice([0.5, 0.9, 1.0, 1.01]) / np.abs(np.linalg.eigvals(A)).max()
        basis = 10 ** rng.uniform(-3, 3, n)
        A, B = basis[:, None] * A / basis, basis[:, None] * rng.uniform(-0.3, 0.3, (n, size))
        C, D = rng.uniform(-0.3, 0.3, (size, n)) / basis, direct * rng.uniform(-1, 1, (size, size))
        x0, start = self.scale * basis * rng.standard_normal((2, n))
        u0, y0 = self.scale * rng.standard_normal((2, size))
        ports = {"inputs": [b.Port(u, size)], "outputs": [b.Port(name, size)]}
        point = {u: u0, name: y0, "state": x0}
        model = b.LinearModel.from_matrices(
            A, B, C, D, **ports, dt=self.dt(ticks), operating_point=point
        )
        return Part(
            b.Linear(model, initial_state=start),
            ticks,
            {name: lambda x, read, t: y0 + C @ (x - x0) + (D @ (read(u) - u0) if direct else 0)},
            {name: [u] * direct},
            start,
            lambda x, read, t: x0 + A @ (x - x0) + B @ (read(u) - u0),
        )

    def delay(self, name, earlier):
        u, ticks = self.pick([each for each in self.names if each != name]), self.rate()
        samples, first = int(self.rng.choice([1, 2, 5, 40])), np.full(self.size, self.scale)
        block = b.Delay(u, name, self.dt(samples * ticks), dt=self.dt(ticks), initial=first)
        emit = {name: lambda x, read, t: x[0]}
        return Part(block, ticks, emit, {}, [first] * samples, lambda x, read, t: [*x[1:], read(u)])

    def pid(self, name, earlier):
        e, ticks = self.pick(earlier), self.rate()
        dt = self.dt(ticks)
        kp, ki, kd = self.rng.uniform(0.1, 0.5, 3) * [1, 0.05 / dt, dt] * self.rng.integers(0, 2, 3)
        return Part(
            b.PID(e, name, kp, ki, kd, dt=dt),
            ticks,
            {name: lambda x, read, t: (kp + ki * dt) * read(e) + x[0] + kd * (read(e) - x[1]) / dt},
            {name: [e]},
            (0.0, 0.0),
            lambda x, read, t: (x[0] + ki * dt * read(e), read(e)),
        )

    def lag(self, name, earlier):
        u, ticks = self.pick(earlier), self.rate()

        def moved(x, read, t):
            return read(u) if x is None else x + (1 - np.exp(-1 / 3)) * (read(u) - x)

        block = b.LowPass(u, name, 3 * self.dt(ticks), dt=self.dt(ticks))
        return Part(block, ticks, {name: moved}, {name: [u]}, None, moved)

    def tally(self, name, earlier):
        u, ticks = self.pick([each for each in self.names if each != name]), self.rate()
        return Part(
            Tally(u, name, self.size, self.dt(ticks)),
            ticks,
            {name: lambda x, read, t: x, f"{name}_fed": lambda x, read, t: x - read(u)},
            {name: [], f"{name}_fed": [u]},
            np.ones(self.size),
            lambda x, read, t: 0.5 * x + 0.25 * read(u),
            prepare_reads=u,
        )


def compare_with_reference(seed, linear, ticks):
    """The largest error of a run, over the peak of its signals. Any other order must equal it."""
    problem = Problem(seed, linear)
    run, other = (b.simulate(problem.diagram(k), problem.dt(ticks), seed) for k in (0, 1))
    assert run.dataset.equals(other.dataset)
    expected = problem.expected(run)
    assert set(expected) == set(run)
    peak = max(np.abs(values).max() for values in expected.values())
    errors = [np.abs(run[s].values.reshape(v.shape) - v).max() for s, v in expected.items()]
    return max(errors) / peak
