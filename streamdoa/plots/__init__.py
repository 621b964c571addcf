"""Pictures of track logs and arrays. They need matplotlib, the `plot` extra."""

from importlib.util import find_spec

from streamdoa.errors import InputError

if find_spec("matplotlib") is None:
    raise InputError('Plots need matplotlib. In the streamdoa checkout, run: pip install -e ".[plot]"')
