import pickle

import control
import numpy as np
import pytest

from blocks import (
    Block,
    Delay,
    Diagram,
    Gain,
    Linear,
    LowPass,
    Noise,
    Port,
    Source,
    WiringError,
    block,
    simulate,
)


class Both(Block):
    """One delayed output and one direct one."""

    dt = 1
    inputs = ["u"]
    outputs = [Port("delayed", feedthrough=False), Port("direct")]

    def initial_state(self, rng):
        return 1.0

    def output(self, state, inputs, time):
        return {"delayed": state, "direct": 10 * inputs["u"]}

    def update(self, state, inputs, time):
        return inputs["u"]


@block("doubled")
def double(u):
    return 2 * u


def reader(port):
    return block("out", inputs=[port])(lambda x: x.sum())


def test_a_missing_source_suggests_the_near_match_and_names_both_ends():
    with pytest.raises(WiringError, match=r"'pwr'.*'gain'.*Did you mean 'power'.*'power_source'"):
        Diagram([Source("power", 1), Gain("pwr", "y", 2)])


def test_two_sources_are_refused_with_both_named():
    with pytest.raises(WiringError, match=r"'y' has two sources.*'y_source'.*'gain'"):
        Diagram([Source("u", 1), Source("y", 1), Gain("u", "y", 2)])


@pytest.mark.parametrize(
    ("source", "port", "message"),
    [
        (Source("x", [1, 2]), Port("x", 3), "size 2 at block 'x_source' but has size 3"),
        (Source("x", 1, unit="W"), Port("x", unit="MW"), "in W at .* but is in MW"),
        (
            Source("x", 1, compass=True),
            Port("x", unit="deg"),
            "is a compass angle at .* but is not",
        ),
    ],
)
def test_mismatched_ports_are_refused(source, port, message):
    with pytest.raises(WiringError, match=message):
        Diagram([source, reader(port)])


def test_units_pass_through_filters_and_nested_diagrams():
    inner = Diagram([LowPass("p", "x", 5, dt=1)], inputs=["p"])
    with pytest.raises(WiringError, match=r"\bW\b.*MW|MW.*\bW\b"):
        Diagram([Source("p", 1, unit="W"), inner, reader(Port("x", unit="MW"))])


def test_only_the_ring_is_an_algebraic_loop():
    lag = Linear(control.tf(1, [1, -0.5], dt=1))
    assert simulate(Diagram([Noise("u", dt=1), lag]), 5)["y"].std() > 0

    run = simulate(Diagram([Both(), Gain("delayed", "u", 0.5)]), 2)
    assert run["direct"].values.tolist() == [5, 2.5, 1.25]

    with pytest.raises(WiringError, match=r"loop: b -> \[gain_a\] -> a -> \[gain_b\] -> b"):
        Diagram([Gain("a", "b", 1), Gain("b", "a", 1), Gain("b", "c", 1)])
    with pytest.raises(WiringError, match="Algebraic loop"):
        Diagram([Both(), Gain("direct", "u", 0.5)])


def test_nesting_keeps_feedthrough_per_output():
    inner = Diagram([Both()], inputs=["u"])
    assert {p.name: list(p.feedthrough) for p in inner.outputs} == {"delayed": [], "direct": ["u"]}
    assert simulate(Diagram([inner, Gain("delayed", "u", 0.5)]), 1)["direct"][1] == 2.5


def test_one_diagram_can_be_used_twice_and_hides_its_inner_signals():
    stage = Diagram(
        [Gain("u", "half", 0.5), Delay("half", "y", 1, dt=1)], inputs=["u"], outputs=["y"]
    )
    loop = Diagram([Source("u", 8), stage.named("a"), stage.named("b").renamed(u="y", y="z")])
    run = simulate(loop, 2)
    assert run["z"].values.tolist() == [0, 0, 2]
    assert run["b.half"].values.tolist() == [0, 2, 2]


def test_an_optional_input_keeps_its_default_until_it_is_wired_from_any_level():
    inner = Diagram([block("y")(lambda offset=3.0: offset)], dt=1)
    assert simulate(Diagram([inner]), 0)["y"] == 3
    assert simulate(Diagram([Diagram([inner]), Source("offset", 5)]), 0)["y"] == 5
    with pytest.warns(UserWarning, match="misspelt"):
        Diagram([inner, Source("offsets", 5)])


def test_a_signal_for_the_record_cannot_be_read():
    truth = block(Port("u", record_only=True), dt=1)(lambda: 1.0)
    with pytest.raises(WiringError, match="record only"):
        Diagram([truth, double])


def test_trajectories_come_from_sources_or_other_trajectories():
    wants = block(Port("seen", 3), inputs=[Port("u", steps=3)], dt=2)(lambda u: u[:, 0])
    assert simulate(Diagram([Source("u", lambda t: t), wants]), 2)["seen"][1].values.tolist() == [
        2,
        4,
        6,
    ]
    short = block(Port("u", steps=2), dt=2)(lambda: [1, 2])
    assert simulate(Diagram([short, wants]), 0)["seen"][0].values.tolist() == [1, 2, 2]
    with pytest.raises(WiringError, match="future of 'u'"):
        Diagram([Noise("u", dt=2), wants])
    with pytest.raises(WiringError, match="1 s apart"):
        Diagram([block(Port("u", steps=3), dt=1)(lambda: [1, 2, 3]), wants])


def test_blocks_are_immutable_and_pickle():
    with pytest.raises(AttributeError, match="immutable"):
        Both().dt = 2
    loop = Diagram([Noise("u", dt=1), double, Both().renamed(u="doubled")])
    np.testing.assert_array_equal(
        simulate(pickle.loads(pickle.dumps(loop)), 9)["direct"], simulate(loop, 9)["direct"]
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Diagram([control.tf(1, [1, 1])]), "Linear"),
        (lambda: Diagram([Both]), "class Both"),
        (lambda: Diagram([]), "at least one"),
        (lambda: Both().renamed(delay="x"), "Did you mean 'delayed'"),
        (lambda: Diagram([Noise("a", dt=1), Noise("b", dt=np.pi)]), "share no tick"),
        (lambda: simulate(Diagram([Source("u", 1)]), 1), "No block has a sample period"),
        (lambda: simulate(Diagram([Both()], inputs=["u"]), 1), "'u' has no source"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(WiringError, match=message):
        build()
