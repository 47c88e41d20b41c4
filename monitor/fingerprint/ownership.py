"""Tells the application's frames from those of libraries."""

import re
from dataclasses import dataclass
from functools import lru_cache

from monitor.fingerprint.stack import Frame

# A service is often named after what runs it.
_FRAMEWORKS = ("celery", "django", "fastapi", "flask", "grpc", "gunicorn", "redis", "starlette", "uvicorn")


@dataclass(frozen=True)
class Code:
    """What is known of an application's code besides its traces.

    Attributes:
        product: The service's name. An installed package of that name is the application.
        own: Packages or folders that are the application, as in `com.example` or `site-packages/shop`.
        libraries: Packages or folders that are not, even within `own`.
    """

    product: str = ""
    own: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()

    def own_frames(self, frames: list[Frame]) -> list[Frame]:
        """Those of `frames` that are or may be the application's. The owner of the latter is `unknown`."""
        if self.libraries:
            frames = [frame for frame in frames if not _pattern(self.libraries).search(frame.source)]
        if self.own:
            named = [frame for frame in frames if _pattern(self.own).search(frame.source)]
            if named:
                return [frame._replace(owner="application") for frame in named]

        package = self.product.lower().replace("-", "_")
        possible = [frame for frame in frames if frame.owner != "library" or _is_installed(package, frame)]
        own_vendors = {
            frame.vendor
            for frame in possible
            if frame.owner == "application" or (package and frame.vendor.lower().split(".")[-1] == package)
        }
        return [
            frame._replace(owner="application") if frame.vendor in own_vendors else frame
            for frame in possible
        ]


def _is_installed(package: str, frame: Frame) -> bool:
    return bool(package) and f"-packages/{package}/" in frame.source and package not in _FRAMEWORKS


@lru_cache(maxsize=64)
def _pattern(names: tuple[str, ...]) -> re.Pattern[str]:
    """Matches any of `names` as whole words, with any separator between them."""
    words = (re.findall(r"[\w@-]+", name) for name in names)
    choices = "|".join(r"[./\\:]+".join(map(re.escape, one)) for one in words if one)
    return re.compile(rf"(?<![\w-])(?:{choices or '(?!)'})(?![\w-])")
