"""Packed against scalar floating-point arithmetic in the assembly of the live kernels, on x86-64.

Numba keeps no assembly for cached code, so this compiles afresh in an empty cache, by running each solver
on audio and on IQ. For each kernel of streamdoa.live and streamdoa.covariance, with what was inlined into
it, it counts adds, multiplies, divides, fused multiply-adds, roots, minima and maxima. `in loops` keeps
those inside innermost loops. The counts are of instructions written, not run, so the scalar loop that
mops up after a vectorised one counts in full. `bits` is the widest register that packed arithmetic uses.
"""

import os
import platform
import re
import tempfile

from tests.support.signals import LIGHT, iq_scene, ring, scene
from tools.benchmarks.common import Table, option, parser

PACKAGES = ("streamdoa.live.", "streamdoa.covariance.")
ARITHMETIC = re.compile(
    r"\s+v?(?:h?add|h?sub|addsub|mul|div|r?sqrt|rcp|min|max|fn?m(?:add|sub)\w*)([ps])[sd]\s"
)
JUMP = re.compile(r"\s+j\w+\s+(\.\w+)")
REGISTER_BITS = {"zmm": 512, "ymm": 256, "xmm": 128}
CARRIER_HZ = 433e6


def function_body(assembly, symbol):
    """The lines of one function, without the wrappers and callees that share its module."""
    return assembly.split(f"\n{symbol}:", 1)[1].split("\n.Lfunc_end", 1)[0].splitlines()


def innermost_loops(lines):
    """The lines between a label and a later jump back to it, where no other such span lies within."""
    labels, spans = {}, []
    for number, text in enumerate(lines):
        if text.endswith(":"):
            labels[text[:-1]] = number
        elif (jump := JUMP.match(text)) and jump[1] in labels:
            spans.append((labels[jump[1]], number))
    inner = [s for s in spans if not any(o != s and s[0] <= o[0] and o[1] <= s[1] for o in spans)]
    return [lines[n] for n in sorted({n for first, last in inner for n in range(first, last)})]


def count(lines):
    """Packed instructions, scalar ones, and the widest packed register's bits."""
    found = [(match[1], text) for text in lines if (match := ARITHMETIC.match(text))]
    packed = [text for kind, text in found if kind == "p"]
    widths = [bits for name, bits in REGISTER_BITS.items() if any(name in text for text in packed)]
    return len(packed), len(found) - len(packed), max(widths, default=None)


def compiled_kernels():
    """Each kernel that has been bound so far, with its callees, as (name, symbol) -> its assembly lines."""
    from streamdoa.kernels.compiled import VERSIONS

    found = {}
    for version in VERSIONS.values():
        function, symbol = version.fndesc, version.fndesc.mangled_name
        if function.modname.startswith(PACKAGES):
            name = f"{function.modname.removeprefix('streamdoa.')}.{function.qualname.rpartition('_')[0]}"
            found[name, symbol] = function_body(version.library.get_asm_str(), symbol)
    return dict(sorted(found.items()))


def exercise(kind, solver):
    from streamdoa import Localizer

    if kind == "audio":
        positions = ring(8, 0.05)
        Localizer(positions, 16000, solver=solver).process(scene(positions, [40, 130]))
    else:
        positions = ring(8, LIGHT / CARRIER_HZ / 2)
        samples = iq_scene(positions, [40, 130], 4000, CARRIER_HZ)
        Localizer(positions, 2000, solver=solver, carrier=CARRIER_HZ).process(samples)


def main():
    flags = parser(__doc__)
    option(flags, "--solvers", ["cl-ccd", "iaa", "sniht"], "the methods to compile")
    option(flags, "--inputs", ["audio", "iq"], "the kinds of input", choices=("audio", "iq"))
    args = flags.parse_args()
    if platform.machine() != "x86_64":
        raise SystemExit(f"This reads x86-64 assembly only, and the processor is {platform.machine()}.")
    table = Table(
        *[("kernel", "<42"), ("input", "<5"), ("packed", "d"), ("scalar", "d"), ("share", ".0%")],
        *[("in loops", ".0%"), ("bits", "d")],
    )
    seen = set()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # read when numba is first imported, which is below
        for kind in args.inputs:
            for solver in args.solvers:
                exercise(kind, solver)
            for key, lines in compiled_kernels().items():
                (packed, scalar, bits), looped = count(lines), count(innermost_loops(lines))[:2]
                if key not in seen and packed + scalar:
                    in_loops = looped[0] / sum(looped) if sum(looped) else None
                    table.row(key[0], kind, packed, scalar, packed / (packed + scalar), in_loops, bits)
                seen.add(key)


if __name__ == "__main__":
    main()
