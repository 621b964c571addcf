"""The sizes of frame that the compiled Fourier transform can take."""

RADICES = (4, 2, 3, 5)


def radices(number: int) -> list[int] | None:
    found = []
    for radix in RADICES:
        while number % radix == 0:
            found.append(radix)
            number //= radix
    return found if number == 1 else None


def fast_size(least: int) -> int:
    """The first size from `least` up that can be transformed."""
    half = (least + 1) // 2
    while radices(half) is None:
        half += 1
    return 2 * half
