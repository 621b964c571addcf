"""docs/library.md says what the code does."""

import re

from streamdoa.solvers import METHODS
from tests.support import ROOT

PAGE = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")


def test_the_examples_print_what_they_say(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)


def test_the_table_of_methods_is_the_registrys():
    rows = re.findall(
        r"^\| `([\w-]+)` \|[^|]+\| (Yes|No|Unless)[^|]*\|([^|]*)\|([^|]*)\|$", PAGE, re.MULTILINE
    )
    assert [row[0] for row in rows] == list(METHODS)
    for name, count, limits, options in rows:
        method = METHODS[name]
        assert method.needs_count == (count != "No")
        assert [float(each) for each in limits.replace(",", "").split() or (0, 0)] == [
            method.max_iterations,
            method.tolerance,
        ]
        assert method.options == (
            METHODS["spice"].options if "same" in options else tuple(re.findall(r"\w+", options))
        )
