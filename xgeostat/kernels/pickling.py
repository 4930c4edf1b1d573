"""Moving kernels' arrays between processes."""

import pickle


class Shipped:
    """An object with arrays for kernels. Dask may deliver those read-only, which would compile every kernel anew."""

    def __getstate__(self) -> tuple[bytes]:
        # Protocol 4 copies arrays. The dict is copied too, since another thread may add a cached property to it.
        return (pickle.dumps(dict(self.__dict__), protocol=4),)

    def __setstate__(self, state: tuple[bytes]) -> None:
        (pickled,) = state
        self.__dict__.update(pickle.loads(pickled))
