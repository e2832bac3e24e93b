import control
import numpy as np

from blocks import Diagram, Source, simulate


def random_system(seed, states=4, inputs=2, outputs=2, direct=False, radius=0.9, dt=1):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((states, states))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    B, C = rng.standard_normal((states, inputs)), rng.standard_normal((outputs, states))
    return control.ss(A, B, C, direct * rng.standard_normal((outputs, inputs)), dt=dt)


def series(name, values, dt=1, **options):
    return Source(name, (dt * np.arange(len(values)), values), hold=True, **options)


def response(block, values, output="y", **options):
    """The output of a block at 1 s whose input `u` takes these values."""
    loop = Diagram([series("u", values, **options), block], dt=1)
    return simulate(loop, len(values) - 1)[output].values


def linear_response(linear, inputs):
    """The outputs of a linearisation, for inputs as (time, input)."""
    return control.forced_response(linear.system, U=np.transpose(inputs), squeeze=False).outputs.T
