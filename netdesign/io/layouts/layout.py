"""What a public layout declares."""

from collections.abc import Callable
from dataclasses import dataclass

from netdesign_models.core.instance import Instance


@dataclass(frozen=True)
class FileFormat:
    """A public layout.

    `read(text, name, *, option=...)` gets the decoded file and a name for messages and for the instance.
    Its keyword-only arguments are its options. With a `scheme`, it reads no file, and `text` is what
    follows `scheme:`.
    """

    name: str
    problem: str
    summary: str
    read: Callable[..., Instance]
    recognizes: Callable[[str], bool] = lambda text: False  # true only where the text settles it
    scheme: str | None = None
