"""The reader of `proxy=`: the one address besides loopback at which the page may be reached."""

import re
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from jaxtags.errors import refusal
from jaxtags.inputs.values import is_unset

USUAL_PORTS = {"http": 80, "https": 443}
EXAMPLE = "https://hub.example/user/me/proxy/8765/"


class Proxy(NamedTuple):
    scheme: str
    host: str  # as a browser sends it: in lower case, and with its port unless that is the usual
    path: str  # with a slash at both ends

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{self.host}"

    def is_host(self, host: str) -> bool:
        return host.lower() in (self.host, f"{self.host}:{USUAL_PORTS[self.scheme]}")


def read_proxy(name: str, value: Any) -> Proxy | None:
    if is_unset(value):
        return None
    fix = f"Give the address at which you will open the page, such as {EXAMPLE}"
    try:
        parts = urlsplit(str(value).strip())
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        raise refusal(name, value, f"its host or its port cannot be read. {fix}") from None
    if parts.scheme not in USUAL_PORTS or not re.fullmatch(r"[\w.:-]+", host):
        raise refusal(name, value, f"it needs http:// or https://, and one host. {fix}")
    if parts.query or parts.fragment or parts.username is not None or re.search(r"\s", parts.path):
        problem = "it cannot hold a ?, a #, a space or a login."
        raise refusal(name, value, f"{problem} {fix}")
    host = f"[{host}]" if ":" in host else host
    host += "" if port in (None, USUAL_PORTS[parts.scheme]) else f":{port}"
    return Proxy(parts.scheme, host, parts.path.rstrip("/") + "/")
