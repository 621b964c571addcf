"""Acoular's microphone geometry: one <pos x= y= z=> element a channel, in document order."""

import re
from pathlib import Path

from defusedxml import DefusedXmlException, ElementTree

from streamdoa.arrays.formats.lengths import parse_length
from streamdoa.arrays.layout import Layout
from streamdoa.errors import InputError
from streamdoa.textfiles import plain_keys, read_text


def read(path: Path) -> Layout:
    """Every `pos` element, at any depth."""
    # The text is decoded already, so the declaration (which may name XML 1.1 or an encoding) has no say.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", read_text(path, lossy=True))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Correct it there.") from None
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are not read. Remove its DOCTYPE.") from None
    sensors = [plain_keys(e.attrib, path) for e in root.iter() if e.tag.rpartition("}")[2].lower() == "pos"]
    if not sensors:
        raise InputError(
            f'{path} has no <pos x="..." y="..." z="..."/> elements. Use an Acoular MicArray file.'
        )
    positions = [
        _position(sensor, f"{path}: <pos> number {number}") for number, sensor in enumerate(sensors, 1)
    ]
    return Layout(path.name, positions, units_fix='Give metres, or list it in a TOML file with units = "mm".')


def _position(attributes: dict[str, str], where: str) -> list[float]:
    if "x" not in attributes or "y" not in attributes:
        cause = ", so this looks like a calibration file" if "factor" in attributes else ""
        raise InputError(f"{where} lacks x or y{cause}. Use an Acoular MicArray file.")
    return [parse_length(attributes.get(axis, "0"), f"{where}: {axis}").metres(1.0, where) for axis in "xyz"]
