import pytest

from streamdoa.service.pace import LONGEST_SKIP_S, MAX_DELAY_S, Pace

BLOCK_S = 0.032


def simulate(arrivals, solve_s, skip_s=0.0005):
    """Each block's delay, and whether it was solved, on a simulated clock."""
    pace, now, outcomes = Pace(), arrivals[0], []
    for index, arrival in enumerate(arrivals):
        now = max(now, arrival)
        backlog = BLOCK_S * sum(later <= now for later in arrivals[index + 1 :])
        solve = pace.has_time(now, arrival, backlog)
        now += solve_s if solve else skip_s
        if solve:
            pace.solved(now, solve_s / BLOCK_S)
        outcomes.append((now - arrival, solve))
    return zip(*outcomes, strict=True)


def test_a_fast_solver_clears_bursts_without_skipping():
    bursts = [100.0 + second for second in range(5) for _ in range(31)]
    assert all(list(simulate(bursts, solve_s=0.001))[1])


@pytest.mark.parametrize("load", [1.2, 3, 10])
def test_a_slow_solver_keeps_the_delay_bounded_and_uses_the_time_that_there_is(load):
    delays, solved = simulate([100 + BLOCK_S * index for index in range(500)], solve_s=load * BLOCK_S)
    assert max(delays[:-1]) < MAX_DELAY_S + load * BLOCK_S + BLOCK_S
    assert sum(solved) / len(solved) > 0.8 / load


def test_a_stream_that_can_never_catch_up_still_solves_now_and_then():
    _, solved = simulate([100 + BLOCK_S * index for index in range(300)], solve_s=0.08, skip_s=0.04)
    assert sum(solved[100:]) >= 200 * 0.04 / LONGEST_SKIP_S / 2
