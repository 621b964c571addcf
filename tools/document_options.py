"""Rewrite the option tables of docs/configuration.md from the settings models.

python tools/document_options.py
"""

from pathlib import Path

from streamdoa.config.layers import MODELS
from streamdoa.settings.fields import default_text, group_title, is_switch, placeholder

PAGE = Path(__file__).resolve().parents[1] / "docs/configuration.md"
MARK = "<!-- From here on, tools/document_options.py writes this page from the settings models. -->\n"


def row(name, field):
    value = "switch" if is_switch(field) else f"`{placeholder(name, field)}`"
    cells = (f"`{name}`", value, default_text(field), field.description)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def current_page():
    text = PAGE.read_text().partition(MARK)[0] + MARK
    for model in MODELS:
        text += f"\n### {group_title(model)}\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n"
        text += "".join(row(name, field) for name, field in model.model_fields.items())
    return text


if __name__ == "__main__":
    PAGE.write_text(current_page())
