from hypothesis import given
from hypothesis import strategies as st

from streamdoa.publish.sequences import Sequences


@given(st.lists(st.integers(1, 40), min_size=1, max_size=12))
def test_restarts_are_neither_loss_nor_a_clash(lengths):
    sequences = Sequences()
    for length in lengths:
        for seq in range(length):
            sequences.note("hall", seq)
    assert (sequences.lost, sequences.clashes) == (0, set())


@given(st.sets(st.integers(0, 200), min_size=1))
def test_every_update_between_the_first_and_the_last_is_seen_or_lost(seen):
    sequences = Sequences()
    for seq in sorted(seen):
        sequences.note("hall", seq)
    assert (sequences.lost, sequences.clashes) == (max(seen) - min(seen) + 1 - len(seen), set())
