"""Install each dependency and extra at the lowest version that pyproject.toml allows, and run tests.

    python tools/check_floors.py [--work FOLDER] [-- PYTEST ARGUMENTS]

Needs uv. Run it with the oldest Python that the project supports, since old wheels exist only for that.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ("pytest", "pytest-timeout", "hypothesis", "psutil", "jsonschema")
TESTS = {
    "tests/cli": "typer, rich, pydantic, numpy, scipy, threadpoolctl",
    "tests/kernels": "numba",
    "tests/capture/files": "soundfile, sigmf, h5py",
    "tests/capture/devices/test_device.py": "sounddevice",
    "tests/capture/sockets": "pyzmq, msgpack",
    "tests/publish/test_messages.py": "orjson",
    "tests/arrays/test_formats.py": "defusedxml, libconf",
    "tests/integrations/test_stonesoup.py": "stonesoup",
    "tests/offline/test_localize.py": "pandas",
    "tests/plots": "matplotlib",
    "tests/service/test_operations.py": "prometheus-client",
    "tests/service/test_batch.py": "distributed",
}
"""With the packages for whose sake each is run."""


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    found = [Requirement(line) for lines in (project["dependencies"], *extras) for line in lines]
    return [each for each in found if each.name != project["name"]]


def floor(requirement):
    return next((Version(part.version) for part in requirement.specifier if part.operator == ">="), None)


def install(uv, work):
    """The environment's Python, and the packages of which it has another version than their floor."""

    def run(*arguments):
        return subprocess.run([uv, *map(str, arguments)], check=True, stdout=subprocess.PIPE).stdout

    python, wanted = work / "venv/bin/python", requirements()
    run("venv", "--quiet", "--clear", "--python", sys.executable, work / "venv")
    into = ["--python", python]
    run("pip", "install", "--quiet", *into, "--resolution", "lowest-direct", *wanted)
    run("pip", "install", "--quiet", *into, *TEST_TOOLS)
    run("pip", "install", "--quiet", *into, "--no-deps", "--editable", ROOT)
    listed = json.loads(run("pip", "list", "--quiet", *into, "--format", "json"))
    versions = {canonicalize_name(each["name"]): Version(each["version"]) for each in listed}
    untried = []
    for requirement in wanted:
        print(f"{requirement!s:32} {(version := versions[canonicalize_name(requirement.name)])}", flush=True)
        if version != floor(requirement):
            untried.append(f"{requirement.name}>={version}")
    return python, untried


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, help="keep the environment and its compiled kernels here")
    parser.add_argument("arguments", nargs="*", default=list(TESTS), help="for pytest, after --")
    options = parser.parse_args()
    if not (uv := shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")):
        parser.error("install uv first")
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        python, untried = install(uv, work)
        if untried:
            sys.exit(f"These floors cannot be installed, alone or with the rest. Try: {', '.join(untried)}")
        variables = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(work / "kernels")}
        return subprocess.run(
            [python, "-m", "pytest", *options.arguments], cwd=ROOT, env=variables
        ).returncode


if __name__ == "__main__":
    sys.exit(main())
