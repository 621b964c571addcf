"""Where a stream stands: in samples, in seconds and by the wall clock."""


class Clock:
    """`position` is the index of the next sample."""

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate, self.position = sample_rate, 0
        self._origin = 0, 0.0
        """The index at which the present sample rate began, and its time."""
        self._stamp: tuple[int, float] | None = None

    @property
    def seconds(self) -> float:
        index, seconds = self._origin
        return seconds + (self.position - index) / self.sample_rate

    @property
    def unix_time(self) -> float | None:
        stamp = self._stamp
        return stamp[1] + (self.position - stamp[0]) / self.sample_rate if stamp else None

    def stamp(self, unix_time: float) -> None:
        """Note the next sample's time."""
        self._stamp = self.position, unix_time

    def jump(self, position: int) -> None:
        """A jump back is a restart, after which nothing earlier tells the time."""
        if position < self.position:
            self._origin, self._stamp = (0, 0.0), None
        self.position = position

    def set_rate(self, sample_rate: float) -> None:
        self._origin, self._stamp = (self.position, self.seconds), None
        self.sample_rate = sample_rate
