import re

from streamdoa.config.streams import load_config
from tools.document_options import PAGE, current_page


def test_the_manual_lists_every_option_as_it_is_declared():
    assert PAGE.read_text() == current_page(), "run: python tools/document_options.py"


def test_the_manuals_example_config_loads(tmp_path):
    (tmp_path / "site.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE.read_text(), re.DOTALL)[1])
    config = load_config(path=tmp_path / "site.toml", variables={})
    assert [(s.name, s.localizer.hold) for s in config.streams] == [("kitchen", 2), ("hall", 0.5)]
