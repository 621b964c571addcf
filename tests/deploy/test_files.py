"""The deployment files against their schemas, their linters and the product's own settings."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from streamdoa import Locator, __version__
from streamdoa.config.locate import load_locate_config
from streamdoa.config.streams import load_config
from tests.support import ROOT, require
from tests.support.processes import DEADLINE

TOOLS = Path(sys.executable).parent
MANIFEST = {
    (item["kind"], item["metadata"]["name"]): item
    for item in yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text())
}


def complaints(*command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=DEADLINE)
    return result.returncode, result.stdout + result.stderr


def pod(kind, name):
    return MANIFEST[kind, name]["spec"]["template"]


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=TOOLS) or shutil.which("hadolint")
    require(hadolint, "hadolint")
    assert complaints(hadolint, "Dockerfile") == (0, "")


def test_the_pins_cover_the_dependencies_with_hashes_and_name_no_address():
    text = (ROOT / "deploy/image/requirements.txt").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+) \\\n +--hash=", text, re.MULTILINE))
    for needed in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        pinned = pins.get(canonicalize_name(needed.name))
        assert pinned, f"{needed} is not pinned: run tools/pin_requirements.sh"
        assert pinned in needed.specifier
    assert "://" not in text


def test_the_compose_file_fits_its_schema_and_opens_ports_on_loopback_only():
    checker = [sys.executable, "-m", "check_jsonschema", "--quiet", "--builtin-schema", "vendor.compose-spec"]
    assert complaints(*checker, "compose.yaml") == (0, "")
    service = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["streamdoa"]
    config = load_config(path=ROOT / service["volumes"][0].split(":")[0], variables=service["environment"])
    ports = [address.rpartition(":")[2] for address in (config.outputs.publish, config.service.http)]
    assert service["ports"] == [f"127.0.0.1:{port}:{port}" for port in ports]


def test_systemd_accepts_the_unit(tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    unit = (ROOT / "deploy/streamdoa.service").read_text()
    (tmp_path / "streamdoa.service").write_text(unit.replace("/opt/streamdoa/bin/streamdoa", sys.executable))
    status, text = complaints("systemd-analyze", "verify", tmp_path / "streamdoa.service")
    assert (status, "streamdoa.service" in text) == (0, False), text


def test_the_manifest_fits_the_kubernetes_schema_which_does_refuse_a_typo():
    for item in MANIFEST.values():
        kubernetes_validate.validate(item, "1.32", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(
            MANIFEST["Service", "doa-tracks"] | {"spec": {"port": 1}}, "1.32", strict=True
        )


def test_each_pod_has_valid_settings_that_lead_to_the_proxy(tmp_path):
    (stream,), (proxy,) = (
        pod(*key)["spec"]["containers"]
        for key in [("StatefulSet", "streamdoa"), ("Deployment", "streamdoa-proxy")]
    )
    assert stream["image"] == proxy["image"] == f"streamdoa:{__version__}"
    service = MANIFEST["Service", "doa-tracks"]["spec"]
    assert service["selector"] == pod("Deployment", "streamdoa-proxy")["metadata"]["labels"]
    inner = {port["name"]: port["containerPort"] for port in proxy["ports"]}
    outer = {port["targetPort"]: port["port"] for port in service["ports"]}
    for side in ("collect", "publish"):
        assert proxy["args"][proxy["args"].index(f"--{side}") + 1].endswith(f":{inner[side]}")

    variables = {entry["name"]: entry.get("value") for entry in stream["env"]}
    for number in range(MANIFEST["StatefulSet", "streamdoa"]["spec"]["replicas"]):
        name = Path(variables["STREAMDOA_CONFIG"].replace("$(POD_NAME)", f"streamdoa-{number}")).name
        (tmp_path / name).write_text(MANIFEST["ConfigMap", "streamdoa"]["data"][name])
        outputs = load_config(path=tmp_path / name, variables=variables).outputs
        assert (outputs.publish, outputs.publish_connect) == (f"tcp://doa-tracks:{outer['collect']}", True)


def test_compose_locates_the_arrays_that_it_runs():
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    arrays, locate = services["arrays"], services["locate"]
    feeding = load_config(path=ROOT / arrays["volumes"][0].split(":")[0], variables=arrays["environment"])
    config = load_locate_config(locate["command"][1:], variables=locate["environment"])
    poses, mounted, _ = locate["volumes"][0].split(":")
    assert (config.inputs, str(config.locate.poses)) == (
        (feeding.outputs.publish.replace("0.0.0.0", "arrays"),),
        mounted,
    )
    assert [pose.stream for pose in Locator(ROOT / poses).poses] == [
        stream.name for stream in feeding.streams
    ]
    ports = [address.rpartition(":")[2] for address in (config.outputs.publish, config.service.http)]
    assert locate["ports"] == [f"127.0.0.1:{port}:{port}" for port in ports]


def test_the_locating_pod_reads_the_proxy_and_has_a_pose_for_each_stream(tmp_path):
    template, files = pod("Deployment", "streamdoa-locate"), MANIFEST["ConfigMap", "streamdoa"]["data"]
    (container,) = template["spec"]["containers"]
    config = load_locate_config(
        container["args"][1:], variables={e["name"]: e["value"] for e in container["env"]}
    )
    proxy = {port["name"]: port["port"] for port in MANIFEST["Service", "doa-tracks"]["spec"]["ports"]}
    assert config.inputs == (f"tcp://doa-tracks:{proxy['publish']}",)
    assert MANIFEST["Service", "doa-positions"]["spec"]["selector"] == template["metadata"]["labels"]
    ports = [int(address.rpartition(":")[2]) for address in (config.outputs.publish, config.service.http)]
    assert [port["containerPort"] for port in container["ports"]] == ports
    (tmp_path / "poses.csv").write_text(files[config.locate.poses.name])
    streams = [tomllib.loads(text)["stream"] for name, text in files.items() if name.endswith(".toml")]
    assert [pose.stream for pose in Locator(tmp_path / "poses.csv").poses] == streams
