"""A Zarr store as keys with bytes, without the ``async`` of Zarr's own interface."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

# Requests under way together. Zarr's own default is 10; far more would exhaust a client's connections.
_AT_ONCE = 16


def _wait_for(work: Any) -> Any:
    # On Zarr's event loop, to which the store's connections belong.
    from zarr.core.sync import sync

    return sync(work)


def _for_each(action: Callable[[str], Awaitable[None]], keys: Iterable[str]) -> None:
    waiting = iter(keys)

    async def work_through() -> None:
        for key in waiting:
            await action(key)

    async def together() -> None:
        # All come to an end before an error is raised, so that none goes on writing after it.
        outcomes = await asyncio.gather(*(work_through() for _ in range(_AT_ONCE)), return_exceptions=True)
        for error in filter(None, outcomes):
            raise error

    _wait_for(together())


@dataclass(frozen=True)
class StoreKeys:
    store: Any
    root: str = ""  # the group within the store

    def path(self, key: str) -> str:
        return f"{self.root}/{key}" if self.root else key

    def keys(self) -> set[str]:
        async def listed() -> list[str]:
            await self.store._ensure_open()
            return [key async for key in self.store.list_prefix(self.path(""))]

        if hasattr(self.store, "fs"):
            # fsspec remembers listings, and other processes have written since.
            self.store.fs.invalidate_cache()
        # Some tools make an empty object for each folder.
        return {key.removeprefix(self.path("")) for key in _wait_for(listed()) if key and not key.endswith("/")}

    async def _get(self, key: str) -> Any:
        from zarr.core.buffer import default_buffer_prototype

        return await self.store.get(self.path(key), default_buffer_prototype())

    def read(self, key: str) -> bytes | None:
        content = _wait_for(self._get(key))
        return None if content is None else content.to_bytes()

    def write(self, contents: Mapping[str, bytes]) -> None:
        from zarr.core.buffer import default_buffer_prototype

        buffer = default_buffer_prototype().buffer
        _for_each(lambda key: self.store.set(self.path(key), buffer.from_bytes(contents[key])), contents)

    def _file(self, key: str) -> str:
        return f"{self.store.path.rstrip('/')}/{self.path(key)}"

    def copy(self, keys: Iterable[str], source_prefix: str) -> None:
        """Give each key the content that it has under the prefix."""

        async def copy_one(key: str) -> None:
            if hasattr(self.store, "fs"):
                # An object store does this itself, and the bytes need not pass through this machine.
                with contextlib.suppress(NotImplementedError):
                    return await self.store.fs._cp_file(self._file(source_prefix + key), self._file(key))
            await self.store.set(self.path(key), await self._get(source_prefix + key))

        _for_each(copy_one, keys)

    def clear(self) -> None:
        _wait_for(self.store.delete_dir(self.root) if self.root else self.store.clear())

    def delete(self, keys: Iterable[str]) -> None:
        async def delete_one(key: str) -> None:
            if not hasattr(self.store, "fs"):
                return await self.store.delete(self.path(key))
            # The store's own method would take a name such as "porosity [%]" for a pattern.
            with contextlib.suppress(FileNotFoundError):
                await self.store.fs._rm_file(self._file(key))

        _for_each(delete_one, keys)
