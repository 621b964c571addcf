import numpy as np

from streamdoa.echo import trust

STEP_S = 0.032


def test_distrust_is_brief_whatever_goes_wrong():
    """Ever louder playback, and then a loud echo whose path is found afresh in every step."""
    judge, trusted = trust.Trust(STEP_S), []
    for step in range(2000):
        if step > 200:
            judge.find_path()
        trusted.append(judge.judge(2.0 ** min(step, 200), 1.0, 0.2, 1.0, step % 9 == 0))
    assert not any(trusted[:50])
    assert np.mean(trusted[200:]) > 0.99 - trust.REGAINED


def test_an_echo_that_is_not_most_of_the_sound_is_not_distrusted():
    judge = trust.Trust(STEP_S)
    judge.judge(1.0, 1.0, 1.0, 0.0, False)
    trusted = []
    for step in range(100):
        judge.find_path()
        trusted.append(judge.judge(1.0, 1.0, 0.7, 0.3, step % 9 == 0))
    assert all(trusted[16:])
