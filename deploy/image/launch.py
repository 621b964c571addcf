#!/opt/streamdoa/bin/python
"""The image's `streamdoa` command: it finds the config and the compiled kernels, then runs the real one."""

import os
import sys
from contextlib import suppress
from pathlib import Path

KERNELS = Path(sys.prefix, "kernels")
CONFIG = Path("/etc/streamdoa/config.toml")
DEFAULT_HTTP = "127.0.0.1:8080"
X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")


def processor_classes():
    """The LLVM targets that this processor can run, fastest first.

    numba compiles for the processor's exact model. Naming a class instead lets one build serve other hosts.
    """
    from llvmlite import binding

    with suppress(RuntimeError):
        features = binding.get_host_cpu_features()
        if all(features.get(name) for name in X86_64_V3):
            return ["x86-64-v3", "generic"]
    return ["generic"]


def best_class():
    """The build's host may have had an older processor than this one."""
    return next(name for name in processor_classes() if (KERNELS / name).is_dir())


def numba_variables(target):
    return {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(KERNELS / target)}


def flag(arguments, name):
    """The last value given for a flag, or None."""
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return next((words[place + 1] for place in reversed(range(len(words) - 1)) if words[place] == name), None)


def config_path(arguments):
    named = flag(arguments, "--config") or os.environ.get("STREAMDOA_CONFIG")
    return named or (str(CONFIG) if CONFIG.exists() else None)


def chosen_http(arguments):
    """Where the user told `run` to serve HTTP, if anywhere: a flag, a variable or the config."""
    if chosen := flag(arguments, "--http") or os.environ.get("STREAMDOA_HTTP"):
        return chosen
    if path := config_path(arguments):
        from streamdoa.errors import InputError
        from streamdoa.textfiles import plain_keys, read_toml

        with suppress(InputError):  # the service reports a broken config itself
            return plain_keys(read_toml(path), path).get("http")
    return None


def main():
    command, arguments = "".join(sys.argv[1:2]), sys.argv[2:]
    if not os.environ.get("NUMBA_CACHE_DIR"):
        os.environ.update(numba_variables(best_class()))
    if command == "run":
        os.environ["STREAMDOA_CONFIG"] = config_path(arguments) or ""
        if not chosen_http(arguments):
            os.environ["STREAMDOA_HTTP"] = DEFAULT_HTTP
    if command == "locate" and not chosen_http(arguments):
        os.environ["STREAMDOA_HTTP"] = DEFAULT_HTTP

    from streamdoa import cli

    cli.main()


if __name__ == "__main__":
    main()
