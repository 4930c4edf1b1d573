"""URLs, for reading and for saving alike."""

import re

from ...errors import OptionError

# One letter before the colon is a Windows drive.
_URL = re.compile(r"[a-zA-Z][\w+.:-]+://")
_PACKAGES = {
    "s3": "s3fs",
    "s3a": "s3fs",
    "gs": "gcsfs",
    "gcs": "gcsfs",
    "az": "adlfs",
    "abfs": "adlfs",
    "abfss": "adlfs",
    "http": "aiohttp requests",
    "https": "aiohttp requests",
}


def is_url(place: object) -> bool:
    return isinstance(place, str) and bool(_URL.match(place))


def without_secrets(url: str) -> str:
    """Messages end up in logs, and a URL may hold a password or a signature."""
    return re.sub(r"(?<=://)[^/@]*:[^/@]*@|\?.*", "", url)


def check_protocol(url: str) -> None:
    """Refuse a kind of URL that fsspec does not know, or lacks a package for."""
    import fsspec

    protocol = url.partition("://")[0].rpartition("::")[2]
    try:
        fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        advice = f"Run: pip install {_PACKAGES[protocol]}" if protocol in _PACKAGES else f"{error}."
        raise OptionError(f"{protocol}:// needs a package that is not installed. {advice}") from None
    except ValueError:
        raise OptionError(
            f"{protocol}:// is no kind of URL that fsspec knows. Use one such as s3:// or gs://."
        ) from None
