"""The files of the page, which the build makes from clients/web."""

import gzip
import hashlib
import html
from functools import cached_property
from pathlib import Path
from string import Template
from typing import Final

from ..._errors import SetupError

FOLDER: Final = Path(__file__).with_name("page")
_TYPES: Final = {
    "page.js": "text/javascript; charset=utf-8",
    "page.css": "text/css; charset=utf-8",
    "icon.svg": "image/svg+xml",
    "licences.txt": "text/plain; charset=utf-8",
}


class Asset:
    """A file that the page loads."""

    def __init__(self, content: bytes, kind: str) -> None:
        self.content = content
        self.kind = kind

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.content, 6)


class PageFiles:
    """The page and its assets, in memory."""

    def __init__(self, title: str) -> None:
        """Raises SetupError if the page was not built."""
        try:
            template = Template((FOLDER / "page.html").read_text(encoding="utf-8"))
            self.assets = {name: Asset((FOLDER / name).read_bytes(), kind) for name, kind in _TYPES.items()}
        except FileNotFoundError:
            raise SetupError(
                "--web-port needs the page, which this install did not build: "
                "install Node.js 18 or later with npm, and then install curseskit again"
            ) from None
        #: The query in the assets' addresses. It changes with them, so a browser may keep them for good.
        self.version = hashlib.sha256(b"".join(asset.content for asset in self.assets.values())).hexdigest()[:12]
        self.html = template.substitute(title=html.escape(title), version=self.version).encode()
