"""The generated NAME.py gives the same numbers however it is asked."""

import numpy as np
import pytest

import symva

V = np.linspace(-2, 0.8, 40_000)
NODES = {"a": V, "c": 0.0}


@pytest.fixture(scope="module")
def evaluate():
    namespace = {}
    exec(symva.load("tunnel_pn").python, namespace)
    return namespace["evaluate"]


@pytest.mark.parametrize("chosen", ["i(ai,c) g_ai_c", "i(ai,c) c_ai_c"])
@pytest.mark.parametrize("temp_k", [250.0, np.linspace(200, 400, V.size)])
def test_chosen_quantities_over_several_chunks(evaluate, chosen, temp_k):
    everything = evaluate(NODES, temp_k, {"rs": 0}, "js")
    few = evaluate(NODES, temp_k, {"rs": 0}, "js", quantities=chosen)
    assert set(few) == {*chosen.split(), "di(ai,c)/djs"}
    np.testing.assert_equal(few, {key: everything[key] for key in few})
    last = evaluate({"a": V[-1], "c": 0.0}, np.ravel(temp_k)[-1], {"rs": 0})
    assert few["i(ai,c)"][-1] == pytest.approx(last["i(ai,c)"], rel=1e-13, abs=0)


def test_an_unknown_quantity_is_refused(evaluate):
    with pytest.raises(ValueError, match="no quantity 'current'"):
        evaluate(NODES, params={"rs": 0}, quantities="current")


def test_a_missing_node_is_refused_though_its_resistor_is_not_asked_for(evaluate):
    with pytest.raises(ValueError, match="'ai' is needed"):
        evaluate(NODES, params={"rs": 5}, quantities="i(ai,c)")
