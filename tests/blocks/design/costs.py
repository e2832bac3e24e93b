"""Seeded awkward costs with a known optimum, for `tune_by_simulation`."""

import numpy as np

import blocks as b

KINDS = ["bowl", "kink", "noisy", "at a bound", "from zero", "other sign", "far off", "cliff"]


def distance_left(seed, trials=60):
    """From the tuned values to the optimum, relative to its size, in the worst of one or two."""
    rng, kind, size = np.random.default_rng(seed), KINDS[seed % 8], 1 + seed // 8 % 2
    optimum = 10 ** rng.uniform(-3, 6, size) * rng.choice([-1, 1], size)
    factors, scale = 10 ** rng.uniform(-1, 1, size), 10 ** rng.uniform(-3, 6)
    far = factors * 10.0 ** rng.choice([-3, 3])
    tunables = [
        {
            "at a bound": b.Tunable(best / 2, *sorted([best / 5, best])),
            "from zero": b.Tunable(0, *sorted([-2 * best, 30 * best])),
            "other sign": b.Tunable(-factor * best),
            "far off": b.Tunable(off * best),
        }.get(kind, b.Tunable(factor * best))
        for best, factor, off in zip(optimum, factors, far, strict=True)
    ]

    def metrics(run):
        miss = run["x"].values[0] / optimum - (1.5 if kind == "at a bound" else 1)
        cost = np.abs(miss).sum() if kind == "kink" else miss @ miss + 0.8 * miss[0] * miss[-1]
        if kind == "noisy":
            # Unlike noise that depends on the seed alone, this does not cancel between trials.
            cost += 1e-3 * np.sin(1e4 * miss.sum() + 1e3 * run["noise"].values.item())
        return {"cost": np.nan if kind == "cliff" and miss.max() > 0.2 else scale * cost}

    diagram = b.Diagram([b.Source("x", tunables), b.Noise("noise", dt=1)])
    options = {"seeds": 1, "judging_seeds": 1, "workers": 1, "progress": False, "trials": trials}
    result = b.tune_by_simulation(diagram, metrics, 0, minimize="cost", **options)
    return np.abs(np.array(list(result.values.values())) / optimum - 1).max()
