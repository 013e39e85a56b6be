"""Runs work off the GUI thread, with napari's progress bar, and lets it be cancelled."""

import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, ClassVar

from napari.utils import progress
from qtpy.QtCore import QTimer

from ..._job_token import JobToken

# How often the GUI thread looks at a job, in milliseconds. A longer wait delays each result, and a
# shorter one keeps the GUI thread busier.
_POLL_MS = 15
# A job gets a progress bar after this many seconds. Sooner, and quick jobs make it flash. Later,
# and the panel seems not to respond.
_PROGRESS_BAR_DELAY_SECONDS = 0.2


class Job(threading.Thread):
    """One piece of work, which starts at once. It keeps the work's warnings in its token.

    `on_finished` is called on the GUI thread, once the job has its `result` or its `error`.

    Python's warning hook is global and not thread-safe. napari's workers swap it from their own
    threads, and lose it when two overlap. Here only the GUI thread does, once for all jobs.
    """

    _running: ClassVar[set["Job"]] = set()
    # Closing it restores the warning hook and filters.
    _saved_warning_state: ClassVar[ExitStack] = ExitStack()

    def __init__(
        self, title: str, work: Callable[[JobToken], Any], on_finished: Callable[["Job"], None]
    ) -> None:
        super().__init__(name=title, daemon=True)
        self.token = JobToken()
        self.result: Any = None
        self.error: Exception | None = None
        self._work = work
        self._on_finished = on_finished
        self._register()
        self._progress_bar: Any = None
        self._progress_bar_due = time.monotonic() + _PROGRESS_BAR_DELAY_SECONDS
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self.start()

    def run(self) -> None:
        """Do the work. This is the only method that runs on the job's own thread."""
        try:
            self.result = self._work(self.token)
        except Exception as error:
            self.error = error

    def _register(self) -> None:
        """Count this job as running. The first of them takes over the warning hook."""
        if not self._running:
            self._saved_warning_state.enter_context(warnings.catch_warnings())
            _divert_warnings_to_jobs()
        self._running.add(self)

    def _unregister(self) -> None:
        """Count this job as ended. The last of them gives the warning hook back."""
        self._running.remove(self)
        if not self._running:
            self._saved_warning_state.close()

    def _poll(self) -> None:
        """Show the progress while the work goes on, and clear up when it has ended."""
        self._timer.stop()  # A bar runs Qt's event loop, which would call this again.
        if self.is_alive():
            self._show_progress()
            self._timer.start()
            return
        self._timer.timeout.disconnect()
        if self._progress_bar is not None:
            self._progress_bar.close()
        self._unregister()
        self._on_finished(self)

    def _show_progress(self) -> None:
        if self._progress_bar is None:
            if time.monotonic() <= self._progress_bar_due:
                return
            self._progress_bar = progress(total=0, desc=self.name)
        total = self.token.total
        if total:
            self._progress_bar.total = total
            done = min(self.token.done, total)
            self._progress_bar.update(done - self._progress_bar.n)


def _divert_warnings_to_jobs() -> None:
    """Send each UserWarning from a job's thread to its token. Others are shown as before."""
    show_as_before = warnings.showwarning

    def divert(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        thread = threading.current_thread()
        if isinstance(thread, Job) and issubclass(category, UserWarning):
            thread.token.add_warning(str(message))
        else:
            show_as_before(message, category, *args, **kwargs)

    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = divert


class JobRunner:
    """Runs one job at a time: a new one cancels the last."""

    def __init__(self, on_busy_changed: Callable[[bool], None]) -> None:
        self._on_busy_changed = on_busy_changed
        self._job: Job | None = None

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self, title: str, work: Callable[[JobToken], Any], on_finished: Callable[[Job], None]
    ) -> None:
        """Start a job. If it is cancelled, `on_finished` is never called."""

        def finish_unless_cancelled(job: Job) -> None:
            if job is self._job:
                self._become_idle()
                on_finished(job)

        self.cancel()
        self._job = Job(title, work, finish_unless_cancelled)
        self._on_busy_changed(True)

    def cancel(self) -> None:
        """Ask the job to stop, without waiting for it."""
        if self._job is not None:
            self._job.token.cancelled = True
            self._become_idle()

    def _become_idle(self) -> None:
        self._job = None
        self._on_busy_changed(False)
