import pytest
from support import example1, line

import sqc_opt as sqc
from sqc_opt.validation import simulation


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_a_one_vertex_core_is_an_md1_queue(load):
    problem = sqc.Problem(line(5, service=[2, 2]), arrival_rate=load / 2)
    run, exact = sqc.simulate(problem, [0], confidence=0.999), load * 2 / (2 * (1 - load))
    assert run.queue_delay == pytest.approx(exact)
    assert run.interval[0] < exact < run.interval[1] < 1.05 * exact
    assert run.utilization == pytest.approx(load, rel=0.01)


def test_on_one_edge_trips_are_a_fair_coin_and_the_model_halves_the_wait():
    run = sqc.simulate(sqc.Problem(line(4), arrival_rate=0.25), [0, sqc.Point(0, 1, 2)])
    assert (run.queue_delay, run.mean_wait) == (
        pytest.approx(1 / 6),
        pytest.approx(1 / 3, rel=0.02),
    )


def test_the_real_wait_on_example_1():
    run = sqc.simulate(sqc.Problem(example1()), ["v5", "v12"], 2_000_000)
    assert (run.mean_wait, run.queue_delay) == pytest.approx((1.45, 0.711), rel=0.015)


def test_the_seed_decides_the_result():
    runs = [sqc.simulate(sqc.Problem(example1()), ["v5", "v9"], 4000, seed=x) for x in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]
    assert "too narrow" in runs[0].message


def test_the_queue_carries_over_between_chunks(monkeypatch):
    monkeypatch.setattr(simulation, "CHUNK", 7)
    problem = sqc.Problem(line(5, service=[1, 1]), arrival_rate=0.7)
    assert sqc.simulate(problem, [0], 100_000).mean_wait == pytest.approx(0.7 / 0.6, rel=0.06)


def test_an_overloaded_queue_is_flagged():
    assert "overloaded" in sqc.simulate(sqc.Problem(example1()), ["v3", "v9"], 4000).message
