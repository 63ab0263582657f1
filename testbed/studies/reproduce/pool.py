"""Runs the papers' checks and curves side by side, in a pool of processes."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import partial

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.scenario.section import nearest
from skyhop.testbed.studies.reproduce.check import PaperCheck, jobs
from skyhop.testbed.views.figure import Figure

PAPERS = ("mesh", "two-stage", "prefetch", "freshness", "allocation")  # the slowest first

Job = Callable[[], Iterable[PaperCheck | Figure]]


@dataclass
class Findings:
    checks: list[PaperCheck] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def jobs_for(papers: Sequence[str], quick: bool, curves: bool = False) -> list[tuple[str, Job]]:
    """Each with its paper's name. All of them pickle."""
    found: list[tuple[str, Job]] = []
    for name in dict.fromkeys(papers):
        if name not in PAPERS:
            raise InputError(f"--paper {name!r} is unknown; {nearest(name, PAPERS)}")
        module = name.replace("-", "_")
        if curves:
            found.append((name, partial(importlib.import_module(f"{__package__}.{module}").curves, quick)))
        found += [(name, job) for job in jobs(module, quick)]
    return found


def run_jobs(work: Sequence[tuple[str, Job]], workers: int, progress: Callable[[int], None]) -> Findings:
    """The findings keep the jobs' order. A job that raises stops no other."""
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
        try:
            futures = [pool.submit(_carry_out, *job) for job in work]
            for done, _ in enumerate(as_completed(futures), 1):
                progress(done)
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise
    whole = Findings()
    for (name, _), future in zip(work, futures, strict=True):
        try:
            part = future.result()
        except BrokenExecutor:
            part = Findings(errors=[f"{name}: a worker process died; try fewer --workers"])
        whole.checks += part.checks
        whole.figures += part.figures
        whole.errors += [error for error in part.errors if error not in whole.errors]
    return whole


def _carry_out(name: str, job: Job) -> Findings:
    findings = Findings()
    try:
        for found in job():
            if isinstance(found, PaperCheck):
                findings.checks.append(found)
            else:
                findings.figures.append(found)
    except Exception as error:
        findings.errors.append(f"{name}: {error if isinstance(error, SkyhopError) else repr(error)}")
    return findings


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker ends with it however it ends."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
