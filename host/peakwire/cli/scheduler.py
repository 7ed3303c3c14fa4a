"""``--scheduler``: the work goes to a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from peakwire.model.errors import SettingError

_PATIENCE_S = 10


@contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise SettingError("--scheduler needs Dask, which is not installed: run `pip install distributed`") from error
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise SettingError(f"no Dask scheduler answers at {address}: check that it runs, and its address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
        except TimeoutError as error:
            raise SettingError(f"the scheduler at {address} has no workers: start some with `dask worker`") from error
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]
