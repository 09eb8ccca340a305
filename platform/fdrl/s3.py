"""Files at s3:// addresses. Credentials, region and endpoint come from the usual AWS variables and files."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from pyarrow import fs

from zones.atomic import replacing
from zones.errors import InputError, RunError

SCHEME = "s3://"
PARALLEL_DOWNLOADS = 8
REFUSALS = ("ACCESS_DENIED", "NO_SUCH_BUCKET", "INVALID_ACCESS_KEY_ID", "SIGNATURE_DOES_NOT_MATCH", "status 301")


def is_remote(location: str | Path) -> bool:
    """Whether it is on S3. Any other kind of URL is refused, as it would become a strangely named local folder."""
    if isinstance(location, Path) and location.parts[:1] == ("s3:",):
        raise InputError(f"{location} was an s3:// address before it became a Path. Pass it as a string.")
    if "://" in str(location) and not str(location).startswith(SCHEME):
        raise InputError(f"{location} is neither a path nor an s3://BUCKET/KEY address. Give one of these.")
    return str(location).startswith(SCHEME)


@contextmanager
def local_copy(location: str | Path) -> Iterator[Path]:
    """A local path as it is, or a temporary copy of the file or folder at an s3:// address."""
    if not is_remote(location):
        yield Path(location)
        return
    remote = Remote(str(location))
    with tempfile.TemporaryDirectory(prefix="fdrl-s3-") as scratch:
        copy = Path(scratch, PurePosixPath(remote.root).name)
        if remote.has(""):
            remote.download("", copy)
        elif names := remote.files():
            remote.download_all(names, copy)
        else:
            raise InputError(f"There is nothing at {location}. Check the bucket and the key.")
        try:
            yield copy
        except InputError as error:
            raise InputError(str(error).replace(str(copy), remote.uri)) from error


class Remote:
    """The objects under one s3:// address, by their relative names. The name "" is the address itself."""

    def __init__(self, uri: str) -> None:
        self.uri = uri.rstrip("/")
        self.root = uri.removeprefix(SCHEME).rstrip("/")
        if {"", ".", ".."} & set(self.root.split("/")):
            raise InputError(f"{uri} is no valid address. Write it like s3://BUCKET/runs/first.")
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        with self._explained():
            if not endpoint and not region:
                region = fs.resolve_s3_region(self.root.partition("/")[0])
            self._store = fs.S3FileSystem(
                endpoint_override=endpoint,
                region=region,
                connect_timeout=10,
                request_timeout=60,
                allow_delayed_open=True,  # a small file takes one request, and not three
            )

    def has(self, name: str) -> bool:
        with self._explained():
            return bool(self._store.get_file_info(self._key(name)).is_file)

    def files(self, folder: str = "") -> dict[str, float]:
        """Each file's name, and when it was written by the server's clock, in seconds."""
        with self._explained():
            found = self._store.get_file_info(fs.FileSelector(self._key(folder), recursive=True, allow_not_found=True))
        return {info.path.removeprefix(f"{self.root}/"): info.mtime_ns / 1e9 for info in found if info.is_file}

    def download(self, name: str, path: Path) -> None:
        with replacing(path) as scratch:
            with self._explained(), self._store.open_input_stream(self._key(name), compression=None) as stream:
                content = stream.read()
            scratch.write_bytes(content)

    def download_all(self, names: Iterable[str], folder: Path) -> None:
        inside = [name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
        with ThreadPoolExecutor(PARALLEL_DOWNLOADS) as pool:
            list(pool.map(lambda name: self.download(name, folder / name), inside))

    def upload(self, path: Path, name: str) -> None:
        """`fs.copy_files` would not do: it drops the errors of an upload's last requests."""
        content = path.read_bytes()

        def put() -> None:
            with self._store.open_output_stream(self._key(name), compression=None) as stream:
                stream.write(content)

        # Ctrl-C reaches only the main thread. A stream that it interrupted would store the part written so far.
        with self._explained(), ThreadPoolExecutor(1) as pool:
            pool.submit(put).result()

    def delete(self, name: str) -> None:
        with self._explained(), suppress(FileNotFoundError):
            self._store.delete_file(self._key(name))

    def _key(self, name: str) -> str:
        return f"{self.root}/{name}" if name else self.root

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if any(refusal in str(error) for refusal in REFUSALS) or "not found" in str(error):
                remedy = "Check the bucket's name, AWS_REGION and your AWS credentials."
                raise InputError(f"S3 refused {self.uri}: {error}. {remedy}") from error
            remedy = "Check the network and AWS_ENDPOINT_URL, and give the command again."
            raise RunError(f"{self.uri} could not be reached: {error}. {remedy}") from error
