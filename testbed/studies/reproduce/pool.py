"""Carries out the experiments' runs side by side, in a pool of processes, and each only once."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.scenario.section import nearest
from skyhop.testbed.studies.reproduce.check import PaperCheck
from skyhop.testbed.studies.reproduce.experiment import Experiment, Run, read_result
from skyhop.testbed.views.figure import Figure

PAPERS = ("mesh", "two-stage", "prefetch", "freshness", "allocation")  # the slowest first

Work = Sequence[tuple[str, Experiment]]  # each with its paper's name


@dataclass
class Findings:
    checks: list[PaperCheck] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def experiments_for(papers: Sequence[str], quick: bool) -> Work:
    found: list[tuple[str, Experiment]] = []
    for name in dict.fromkeys(papers):
        if name not in PAPERS:
            raise InputError(f"--paper {name!r} is unknown; {nearest(name, PAPERS)}")
        paper = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
        found += [(name, experiment) for experiment in paper.experiments(quick)]
    return found


def distinct_runs(work: Work) -> dict[str, Run]:
    return {run.key: run for _, experiment in work for run in experiment.runs.values()}


def carry_out(runs: Iterable[Run], workers: int, keep: Callable[[str, str], None]) -> dict[str, str]:
    """Hands `keep` each run's key and result as it ends. Returns the errors by key; one stops no other."""
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    errors = {}
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
        try:
            futures = {pool.submit(_attempt, run): run.key for run in runs}
            for future in as_completed(futures):
                try:
                    done, text = future.result()
                except BrokenExecutor:
                    done, text = False, "a worker process died; try fewer --workers"
                if done:
                    keep(futures[future], text)
                else:
                    errors[futures[future]] = text
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise
    return errors


def conclude(work: Work, results: Mapping[str, str], errors: Mapping[str, str]) -> Findings:
    """The findings keep the experiments' order. An experiment that lacks a run gives that run's error."""
    findings = Findings()
    for name, (runs, conclusions) in work:
        problems = [errors[run.key] for run in runs.values() if run.key in errors]
        try:
            if not problems:
                for found in conclusions({at: read_result(results[run.key]) for at, run in runs.items()}):
                    if isinstance(found, PaperCheck):
                        findings.checks.append(found)
                    else:
                        findings.figures.append(found)
        except Exception as error:
            problems.append(_described(error))
        findings.errors += [f"{name}: {problem}" for problem in problems]
    findings.errors = list(dict.fromkeys(findings.errors))
    return findings


def _attempt(run: Run) -> tuple[bool, str]:
    try:
        return True, run.carry_out()
    except Exception as error:
        return False, _described(error)


def _described(error: Exception) -> str:
    return str(error) if isinstance(error, SkyhopError) else repr(error)


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a worker ends with it however it ends."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
