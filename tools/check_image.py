"""Build the Dockerfile with buildah and run the service in it, with no container engine.

    sudo .venv/bin/python tools/check_image.py [--work FOLDER] [--base IMAGE]

Needs Debian 12 with buildah, crun and debootstrap. With qemu-user-static it also runs the image on
other processor models. docs/deployment.md says what this proves and what it does not.
"""

import argparse
import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import soundfile

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.support import signals  # noqa: E402
from tests.support.processes import PlainSubscriber, Process, free_address, free_endpoint, json_lines  # noqa: E402

RELEASE = "bookworm"
STAND_IN, IMAGE = f"localhost/base:{RELEASE}", "localhost/streamdoa"
MICS, AZIMUTH, TOLERANCE_DEG = signals.ring(6, 0.05), 70.0, 5.0
CARRIER = 2.4e9
IQ_FLAGS = ["--carrier", CARRIER, "--sample-rate", 16000]
STOP_LIMIT_S = 2.0
EMULATED = {"Nehalem": "generic", "Haswell": "x86-64-v3"}
RUN_TIMEOUT_S = 900
PYTHON = "/opt/streamdoa/bin/python"
COMPILED = "Cannot keep compiled code"  # the cache is read-only, so any compile ends with this
PRINT_CLASS = "import runpy; print(runpy.run_path('/usr/local/bin/streamdoa')['best_class']())"


def output(*command):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True
    ).stdout.strip()


def check(passed, claim):
    print(f"{'ok    ' if passed else 'FAILED'} {claim}", flush=True)
    if not passed:
        raise SystemExit(1)


class Buildah:
    """buildah with a store of its own under `work`."""

    def __init__(self, work):
        self.work = work
        self.command = [
            "buildah",
            "--root",
            work / "store",
            "--runroot",
            work / "run",
            "--storage-driver",
            "vfs",
        ]

    def __call__(self, *arguments):
        return output(*self.command, *arguments)

    def stand_in_base(self):
        """A minimal Debian from this machine's own mirror, for where no image registry is in reach."""
        if STAND_IN not in self("images", "--format", "{{.Name}}:{{.Tag}}").split():
            targets = output("apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE)").splitlines()
            mirror = next(uri for uri, release in map(str.split, targets) if release == RELEASE)
            rootfs = self.work / "rootfs"
            output("debootstrap", "--variant=minbase", RELEASE, rootfs, mirror)
            shutil.rmtree(rootfs / "var/cache/apt/archives")
            container = self("from", "scratch")
            self("add", "-q", container, rootfs, "/")
            self("commit", "-q", "--rm", container, STAND_IN)
            shutil.rmtree(rootfs)
        return STAND_IN

    def build(self, base):
        bundle = os.environ.get("PIP_CERT")
        lent = (
            ["-v", f"{bundle}:/etc/ssl/lent.pem:ro", "-v", f"{self._pip_config()}:/etc/pip.conf:ro"]
            if bundle
            else []
        )
        options = [
            "--isolation",
            "chroot",
            "--format",
            "docker",
            "--build-arg",
            f"BASE_IMAGE={base}",
        ]
        subprocess.run(
            [*self.command, "bud", *options, *lent, "-t", IMAGE, ROOT], check=True, stdout=sys.stderr
        )

    def _pip_config(self):
        """Lends this machine's certificate bundle to pip, for the build alone."""
        (self.work / "pip.conf").write_text("[global]\ncert = /etc/ssl/lent.pem\n")
        return self.work / "pip.conf"


class Container:
    """The image as its own user, with /data to write to, and a read-only /tmp."""

    def __init__(self, buildah, folder):
        self.config = json.loads(buildah("inspect", "--type", "image", IMAGE))["Docker"]["config"]
        self.name = buildah("from", "--pull-never", IMAGE)
        self.data, self.etc, empty = (folder / name for name in ("data", "etc", "empty"))
        for made in (self.data, self.etc, empty):
            made.mkdir()
            made.chmod(0o777)
        mounts = [f"{self.data}:/data", f"{self.etc}:/etc/streamdoa:ro"]
        mounts += [f"{empty}:/tmp:ro", f"{empty}:/var/tmp:ro"]
        self._run = [*buildah.command, "run", "--isolation", "chroot", *(f"--volume={m}" for m in mounts)]

    def start(self, *command, **variables):
        settings = [f"--env={name}={value}" for name, value in variables.items()]
        return Process(*command, command=[*map(str, self._run), *settings, self.name, "--"])

    def run(self, *command, status=0, **variables):
        with self.start(*command, **variables) as process:
            assert process.wait(RUN_TIMEOUT_S) == status, f"{command} ended with {process.popen.returncode}"
            return process.stdout

    def finds_source(self, *command):
        """Whether `streamdoa run`, as this command, finds the source without compiling."""
        flags = ["--array", "/data/ring.csv", "--http", free_address(), "--jsonl", "-"]
        with self.start(*command, *flags) as process:
            assert process.wait(RUN_TIMEOUT_S) == 0, f"{command} ended with {process.popen.returncode}"
            return any(map(hears_talker, json_lines(process.stdout))) and COMPILED not in process.stderr


def hears_talker(update):
    return any(signals.azimuth_error(t["azimuth_deg"], AZIMUTH) < TOLERANCE_DEG for t in update["tracks"])


def check_contents(container):
    check(container.run("id", "-u").strip() != "0", "it runs as a user other than root")
    writable = container.run(
        "sh", "-c", "find / -xdev -writable ! -type l ! -path '/data*' 2>/dev/null; true"
    )
    inside = [path for path in writable.split() if not path.startswith(("/dev", "/run", "/proc", "/sys"))]
    check(not inside, f"that user can write to nothing in the image {inside or ''}")
    version = container.run(PYTHON, "-c", "import sounddevice; print(sounddevice.get_portaudio_version()[1])")
    check("PortAudio" in version, "PortAudio loads")


def check_solvers(container):
    entry = container.config["Entrypoint"]
    for solver in ("cl-ccd", "iaa", "sniht"):
        for signal_flags in (["/data/talk.wav", "--audio-dir", "/data/audio"], ["/data/iq.npy", *IQ_FLAGS]):
            found = container.finds_source(*entry, "run", *signal_flags, "--solver", solver)
            check(found, f"{solver} finds the source in {signal_flags[0]}, and compiles nothing")


def check_features(container):
    for flags in (
        ["/data/played.wav", "--channels", "0,1,2,3,4,5", "--reference", "6", "--dereverb"],
        ["/data/talk.wav", "--beam", "70", "--audio-dir", "/data/audio"],
        ["/data/talk.wav", "--sensitivity", "high"],
        ["/data/iq.npy", *IQ_FLAGS, "--band", "-2000:2000"],
    ):
        found = container.finds_source(*container.config["Entrypoint"], "run", *flags)
        check(found, f"{' '.join(map(str, flags))} finds the source, and compiles nothing")


def check_other_processors(container):
    emulator = shutil.which("qemu-x86_64-static")
    if not emulator or platform.machine() != "x86_64":
        print("skipped: other processor models (needs qemu-user-static on x86-64)")
        return
    shutil.copy(emulator, container.data / "qemu")
    for model, target in EMULATED.items():
        python = ["/data/qemu", "-cpu", model, PYTHON]
        found = container.run(*python, "-c", PRINT_CLASS).strip() == target
        found &= container.finds_source(*python, *container.config["Entrypoint"], "run", "/data/talk.wav")
        check(found, f"an emulated {model} processor uses the {target} kernels, and compiles nothing")


def check_service(container):
    """The image's own entry point, command and health check, set up by a mounted file and a variable."""
    samples, tracks, config = free_endpoint(), free_endpoint(), container.config
    (container.etc / "config.toml").write_text(
        f'input = "{samples}"\narray = "/data/ring.csv"\n'
        f'http = "{free_address()}"\njsonl = "/data/live.jsonl"\n'
    )
    health = config["Healthcheck"]["Test"][1:]
    with (
        Process("send", container.data / "talk.wav", samples, "--loop"),
        container.start(*config["Entrypoint"], *config["Cmd"], STREAMDOA_PUBLISH=tracks) as service,
        ending_descendants(service) as descendants,
        PlainSubscriber(tracks, process=service) as subscriber,
    ):
        subscriber.update(hears_talker)
        check(COMPILED not in service.stderr, "the live service publishes the right direction")
        check(container.run(*health) == "", "the health check passes")
        inner = next(child for child in descendants() if child.cmdline()[:1] == [PYTHON])
        while subscriber.receive(0):  # skip to the newest
            pass
        last = subscriber.update()
        start = time.monotonic()
        inner.send_signal(signal.SIGTERM)
        status = service.wait()
        took = time.monotonic() - start
    check(status == 0 and took < STOP_LIMIT_S, f"SIGTERM ends it with status {status} after {took:.2f} s")
    written = [update["seq"] for update in json_lines((container.data / "live.jsonl").read_text())]
    check(written == list(range(len(written))) and last["seq"] in written, "its file holds every update")
    check(container.run(*health, status=1) == "", "the health check fails once it has stopped")


@contextmanager
def ending_descendants(process):
    """Killing buildah would leave the program that it started."""

    def descendants():
        return psutil.Process(process.pid).children(recursive=True) if process.running else []

    try:
        yield descendants
    finally:
        for child in descendants():
            child.kill()


def write_inputs(folder):
    talk = signals.scene(MICS, [(AZIMUTH, 20.0)])
    soundfile.write(folder / "talk.wav", talk, 16000)
    soundfile.write(folder / "played.wav", np.column_stack([talk, np.zeros(len(talk))]), 16000)
    np.save(folder / "iq.npy", signals.iq_scene(MICS, [(AZIMUTH, 20.0)], 16000, CARRIER))
    np.savetxt(folder / "ring.csv", MICS, "%.6f", ",", header="x,y,z", comments="")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--work", type=Path, help="keep the images here, and reuse the base next time")
    parser.add_argument("--base", help="build on this image instead of a stand-in made by debootstrap")
    parser.add_argument("--no-build", action="store_true", help="check the image that --work holds")
    arguments = parser.parse_args()
    if missing := [tool for tool in ("buildah", "debootstrap") if not shutil.which(tool)]:
        parser.error(f"install {' and '.join(missing)} first")
    with tempfile.TemporaryDirectory() as scratch:
        buildah = Buildah((arguments.work or Path(scratch)).resolve())
        buildah.work.mkdir(parents=True, exist_ok=True)
        if not arguments.no_build:
            buildah.build(arguments.base or buildah.stand_in_base())
        container = Container(buildah, Path(scratch))
        try:
            write_inputs(container.data)
            for step in (
                check_contents,
                check_solvers,
                check_features,
                check_other_processors,
                check_service,
            ):
                step(container)
        finally:
            buildah("rm", container.name)
        print("The image passed. Size:", buildah("images", "--format", "{{.Size}}", IMAGE))


if __name__ == "__main__":
    main()
