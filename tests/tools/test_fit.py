import numpy as np
import pytest

from streamdoa.evidence.votes import Worth
from tools.fit import constants
from tools.fit.__main__ import main
from tools.fit.search import maximise


def test_the_search_finds_a_summit_and_keeps_signs():
    summit = np.array([3.0, -0.02, 50.0])
    *_, (values, _) = maximise(lambda x: -(np.log(x / summit) ** 2).sum(), [2, -0.04, 80], 500, 0.3)
    assert values == pytest.approx(summit, rel=0.05)


def test_constants_are_replaced_for_a_while():
    before = Worth()
    with constants.replaced(constants.find(["Worth.chance"]), [9]):
        assert Worth() == before._replace(chance=9.0)
    assert Worth() == before


@pytest.mark.parametrize(("name", "cause"), [("Wroth", "0 NamedTuples"), ("Worth.luck", "no constant luck")])
def test_an_unknown_constant_is_refused(name, cause):
    with pytest.raises(SystemExit, match=cause):
        constants.find([name])


def wants_twice_the_chance(_options):
    goal = 2 * Worth().chance
    return lambda: -abs(Worth().chance - goal)


def test_the_command_prints_the_fitted_value(capsys):
    main(["Worth.chance", "--part", f"{__name__}:wants_twice_the_chance", "--evaluations", "200"])
    name, _, value, *_ = capsys.readouterr().out.splitlines()[-1].split()
    assert (name, float(value)) == ("Worth.chance", pytest.approx(2 * Worth().chance, rel=0.05))
