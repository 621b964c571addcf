"""Pictures of track logs and arrays. They need matplotlib, the `plot` extra."""

from importlib.util import find_spec

from streamdoa.errors import missing_package

if find_spec("matplotlib") is None:
    raise missing_package("Plotting", "matplotlib")
