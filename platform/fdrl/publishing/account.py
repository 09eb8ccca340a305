"""The user's W&B server and login, found where the SDK looks for them.

The SDK's own search would take a netrc's `default` password for a key, and importing it costs a second.
"""

import configparser
import netrc
import os
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

PUBLIC_HOSTS = ("api.forge.coreweave.com", "forge.coreweave.com", "api.wandb.ai")  # one service, with one key
LOCAL_MODES = ("offline", "dryrun", "disabled")
TOKEN_FILES = ("WANDB_IDENTITY_TOKEN_FILE", "WANDB_CREDENTIALS_FILE")


@dataclass(frozen=True)
class Account:
    url: str | None  # None: the SDK's default
    key: str = field(repr=False)
    token_files: dict[str, str] = field(default_factory=dict)  # by variable, for a login without a key

    @property
    def variables(self) -> dict[str, str]:
        """What logs the SDK in."""
        variables = {"WANDB_BASE_URL": self.url, "WANDB_API_KEY": self.key, **self.token_files}
        return {name: value for name, value in variables.items() if value}


def find_account() -> Account | None:
    """None without a key or an identity token, or if the user has told W&B to stay off the network."""
    if _setting("mode") in LOCAL_MODES:
        return None
    url = _setting("base_url")
    key = os.environ.get("WANDB_API_KEY", "").strip()
    if not key and os.environ.get(TOKEN_FILES[0]):
        # The SDK's process starts in another folder.
        paths = {name: Path(path).expanduser().absolute() for name in TOKEN_FILES if (path := os.environ.get(name))}
        return Account(url, "", {name: str(path) for name, path in paths.items()})
    key = key or _stored_key(url) or ""
    return Account(url, key) if key else None


def _setting(name: str) -> str | None:
    """`wandb login --host` and `wandb offline` write these files. The last one wins."""
    folder = Path(os.environ.get("WANDB_CONFIG_DIR") or "~/.config/wandb").expanduser()
    here = Path(os.environ.get("WANDB_DIR") or ".")
    files = configparser.ConfigParser(interpolation=None)
    try:
        files.read([folder / "settings", here / "wandb/settings", here / ".wandb/settings"])
    except (configparser.Error, UnicodeError):
        files.clear()
    return os.environ.get(f"WANDB_{name.upper()}") or files.get("default", name, fallback=None)


def _stored_key(url: str | None) -> str | None:
    """As `wandb login` stores it. A netrc's `default` entry is some other service's password, so it is not used."""
    try:
        host = urlsplit(url).netloc if url else PUBLIC_HOSTS[0]
        entries = netrc.netrc(Path(os.environ.get("NETRC") or "~/.netrc").expanduser()).hosts
    except (OSError, ValueError, netrc.NetrcParseError):
        return None
    names = (host, *PUBLIC_HOSTS) if host in PUBLIC_HOSTS else (host,)
    return next((entries[name][2] for name in names if name in entries), None)
