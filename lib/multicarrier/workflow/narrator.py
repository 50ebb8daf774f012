"""What a run shows: one line for each job with the time left, then the scorecard's counts, or else why it failed."""

import logging
import re
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

import psutil
from snakemake.logging import logger

from multicarrier.workflow.plan import Plan
from multicarrier.workflow.scorecard import count_verdicts, headlines, read_scorecard

LAST_LINES = 12
PREAMBLE = ("workflow_started", "resources_info", "run_info")
PRIOR = 60.0  # seconds of work that are taken to run at their usual pace, which steadies the first estimates
KILLED = re.compile(r"died with <Signals\.\w+: (\d+)>|exit status (1[2-5]\d)")


@dataclass
class Job:
    name: str
    usual: float  # seconds
    started: float | None = None
    took: float | None = None
    attempts: int = 0
    retries: int = 0


class Narrator(logging.Handler):
    """Listens to Snakemake's log, and speaks in its place. Snakemake's own account stays in .snakemake/log/."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        super().__init__()
        self.plan, self.workflow, self.started = plan, workflow, monotonic()
        self.jobs: dict[int, Job] = {}
        self.finished, self.errors, self.failures = "", list[str](), list[tuple[str, list[str], str]]()
        self.speaking = self.keep_going = False
        if not (workflow.output_settings.verbose or workflow.output_settings.printshellcmds):
            for handler in logger.handlers:
                if isinstance(handler, logging.StreamHandler) and not isinstance(handler, logging.FileHandler):
                    handler.addFilter(self._is_worth_showing)

    def _is_worth_showing(self, record: logging.LogRecord) -> bool:
        if self.speaking:
            return record.levelno == logging.WARNING and not self.failures
        return str(vars(record).get("event")) not in PREAMBLE or self.workflow.dryrun

    def take_over(self) -> None:
        self.speaking, self.started = True, monotonic()
        self.keep_going = self.workflow.execution_settings.keep_going or not self.workflow.local_exec
        for job in self.workflow.dag.needrun_jobs():
            which = [str(value) for name, value in job.wildcards_dict.items() if name != "results"]
            usual = self.plan.seconds(job.rule.name, *which[:1])
            self.jobs[job.jobid] = Job(" ".join([job.rule.name, *which]), usual, retries=job.restart_times)
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        news = vars(record)
        job = self.jobs.get(news.get("jobid", news.get("job_id", -1))) or Job(news.get("rule_name", ""), 0.0)
        match str(news.get("event", "")):
            case "job_info":
                job.started, job.attempts = monotonic(), job.attempts + 1
            case "job_finished":
                job.took = monotonic() - (job.started or monotonic())
                self.finished = f"{job.name} ({job.took:.0f} s)"
            case "progress" if not self.failures or self.keep_going:
                minutes, seconds = divmod(int(monotonic() - self.started), 60)
                count = f"{news['done']:>{len(str(news['total']))}}/{news['total']}"
                left = f", {time_left(list(self.jobs.values()), self._slots(), monotonic())} left" * (
                    news["done"] < news["total"]
                )
                print(f"[{count} {minutes:3d}:{seconds:02d}{left}] {self.finished}", file=sys.stderr, flush=True)
            case "job_error" if not self.failures or self.keep_going:
                cause, job.started = news.get("rule_msg") or _killed(self.errors), None
                self.errors.clear()
                if job.attempts <= job.retries:
                    print(f"{job.name} failed, and is tried again. {cause}".strip(), file=sys.stderr, flush=True)
                    return
                self.failures.append((job.name, news["log"], cause))
                if not self.keep_going:
                    _end_other_jobs()
            case _ if record.levelno >= logging.ERROR and (not self.failures or self.keep_going):
                self.errors.append(record.getMessage())

    def _slots(self) -> int:
        settings = self.workflow.resource_settings
        return (settings.cores if self.workflow.local_exec else settings.nodes) or 1

    def succeeded(self) -> None:
        scorecard, site = Path(self.plan.figures, "scorecard.csv"), Path(self.plan.results, "site/index.html")
        if "build_site" not in {job.name for job in self.jobs.values()}:
            print(f"Done. Figures and tables are in {self.plan.figures}/.", file=sys.stderr)
            return
        counts = count_verdicts(headlines(read_scorecard(scorecard))).rename_axis(None)
        print(f"\nThe headline claims:\n{counts.to_string()}\n", file=sys.stderr)
        print(f"The scorecard is {scorecard}, and the site is {site}.", file=sys.stderr)

    def failed(self) -> None:
        """End with each failed job's last words, which follow its log's last empty line, and with what ended it."""
        for name, logs, cause in self.failures or [("The run", [], "\n".join(self.errors))]:
            text = Path(logs[0]).read_text("utf-8", "replace") if logs and Path(logs[0]).is_file() else ""
            last = [*text.strip().rpartition("\n\n")[2].splitlines()[-LAST_LINES:], *cause.splitlines()]
            where = f" Its log is {logs[0]}." if text else ""
            print(f"\n{name} failed.{where}", *(last or self.errors), sep="\n", file=sys.stderr)


def time_left(jobs: list[Job], slots: int, now: float) -> str:
    """Estimate the time left from the jobs' usual seconds, at the pace of those that have finished."""
    done = [job for job in jobs if job.took is not None]
    pace = (PRIOR + sum(job.took or 0.0 for job in done)) / (PRIOR + sum(job.usual for job in done))
    left = [max(pace * job.usual - (now - (job.started or now)), 0.0) for job in jobs if job.took is None]
    seconds = max(sum(left) / slots, *left, 0.0)
    return f"about {seconds / 60:.0f} min" if seconds >= 60 else "under 1 min"


def _killed(errors: list[str]) -> str:
    """Name the signal that ended a job, or else pass on what Snakemake said, unless that was only an exit status."""
    text = "\n".join(errors)
    if found := KILLED.search(text):
        with suppress(ValueError):
            name = signal.Signals(int(found[1] or int(found[2]) - 128)).name
            return f"It was killed by {name}{', perhaps for lack of memory' if name == 'SIGKILL' else ''}."
    return "" if "exit status" in text else text


def _end_other_jobs() -> None:
    """Snakemake would wait for them, for minutes. What they leave unfinished starts over in the next run."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
