"""The exceptions that are reported as a message, without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class UsageError(ValueError):
    """A mistake in a command, a config or a file. The message names the cause and the fix."""


class Unsound(UsageError):
    """Parts that are each valid but do not work together. A sweep skips such a job."""


class NothingToLearn(UsageError):
    """A model finds no failure or no trend to learn from. A blend goes on without it."""


class Diverged(RuntimeError):
    """Training reached a loss that is not finite."""


class Interrupted(BaseException):
    """SIGINT or SIGTERM. Lightning would turn KeyboardInterrupt into exit 1, and SIGTERM into 0."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.exit_code = 128 + signal_number


@contextmanager
def naming(place: object) -> Iterator[None]:
    """The system's error for a failed write, as on a full disk, does not say where. Add that."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(place)
        raise


def suggest(word: str, options: Iterable[str]) -> str:
    """A sentence that names the closest of `options`, or all of them if none is close."""
    choices = list(options)
    close = get_close_matches(word, choices, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."
