"""Hands out work, so that nothing is analysed twice and nothing quick waits behind something slow."""

import asyncio

from peakwire.errors import PeakwireError
from peakwire.web.analysing import analyse_and_keep
from peakwire.web.recipe import Recipe
from peakwire.web.shelf import Shelf, Summary
from peakwire.web.worker import Worker, WorkFailed


class Analyst:
    """Every worker gives way to the instruments, and to firmware on the same computer."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf = shelf
        self.drawing = Worker(niceness=1)  # figures, as a viewer zooms
        self.reviewing = Worker(niceness=2)  # what a viewer is waiting for
        self.following = Worker(niceness=2)  # clusters, as they arrive
        self.catching_up = Worker(niceness=5)  # runs that nobody has opened yet
        self._under_way: dict[str, tuple[asyncio.Task[None], Worker]] = {}
        self._untold: dict[str, PeakwireError] = {}

    def close(self) -> None:
        for worker in (self.drawing, self.reviewing, self.following, self.catching_up):
            worker.close()

    def share_done(self, recipe: Recipe) -> float:
        return self._under_way[recipe.key][1].share_done if recipe.key in self._under_way else 0

    async def summary(self, recipe: Recipe, worker: Worker | None = None) -> Summary:
        """The whole result is then on the shelf too. The analysis goes on if whoever asked for it has gone."""
        key = recipe.key
        if self.shelf.has_result(key) and (summary := self.shelf.summary(key)):
            return summary
        if key not in self._under_way:
            worker = worker or self.reviewing
            self._untold.pop(key, None)
            task = asyncio.create_task(worker.run(analyse_and_keep, recipe, self.shelf))
            task.add_done_callback(lambda _: self._finish(key))
            self._under_way[key] = task, worker
        await asyncio.shield(self._under_way[key][0])
        if summary := self.shelf.summary(key):
            return summary
        raise WorkFailed(f"the result of {recipe.path.name} could not be kept: check the cache folder's free space")

    async def summary_within(self, recipe: Recipe, patience_s: float) -> Summary | None:
        """An analysis that fails between two askings is told at the second."""
        if error := self._untold.pop(recipe.key, None):
            raise error
        try:
            return await asyncio.wait_for(self.summary(recipe), patience_s)
        except TimeoutError:
            return None
        except PeakwireError:
            self._untold.pop(recipe.key, None)
            raise

    def _finish(self, key: str) -> None:
        task, _ = self._under_way.pop(key)
        if not task.cancelled() and isinstance(error := task.exception(), PeakwireError):
            self._untold[key] = error
