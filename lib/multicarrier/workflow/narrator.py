"""What a run shows: one line for each job, then the scorecard's counts, or else the error that ended it."""

import logging
import sys
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

import psutil
from snakemake.logging import logger

from multicarrier.workflow.plan import Plan
from multicarrier.workflow.scorecard import count_verdicts, read_scorecard

LAST_LINES = 12
PREAMBLE = ("workflow_started", "resources_info", "run_info")


class Narrator(logging.Handler):
    """Listens to Snakemake's log, and speaks in its place. Snakemake's own account stays in .snakemake/log/."""

    def __init__(self, plan: Plan, workflow: Any) -> None:
        super().__init__()
        self.plan, self.workflow, self.started = plan, workflow, monotonic()
        self.jobs: dict[int, tuple[str, float]] = {}
        self.finished, self.errors, self.failures = "", list[str](), list[tuple[str, list[str]]]()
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
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        news = vars(record)
        match str(news.get("event", "")):
            case "job_info":
                which = (str(value) for name, value in news["wildcards"].items() if name != "results")
                name = " ".join([news["rule_name"], *which])
                self.jobs[news["jobid"]] = name, monotonic()
            case "job_finished":
                name, started = self.jobs.get(news["job_id"], ("", monotonic()))
                self.finished = f"{name} ({monotonic() - started:.0f} s)"
            case "progress" if not self.failures or self.keep_going:
                minutes, seconds = divmod(int(monotonic() - self.started), 60)
                count = f"{news['done']:>{len(str(news['total']))}}/{news['total']}"
                print(f"[{count} {minutes:3d}:{seconds:02d}] {self.finished}", file=sys.stderr, flush=True)
            case "job_error" if not self.failures or self.keep_going:
                self.failures.append((self.jobs.get(news["jobid"], (news["rule_name"], 0))[0], news["log"]))
                if not self.keep_going:
                    _end_other_jobs()
            case _ if record.levelno >= logging.ERROR and not self.failures:
                self.errors.append(record.getMessage())

    def succeeded(self) -> None:
        scorecard, site = Path(self.plan.figures, "scorecard.csv"), Path(self.plan.results, "site/index.html")
        ran = {name for name, _ in self.jobs.values()}
        if "build_site" not in ran:
            print(f"Done. Figures and tables are in {self.plan.figures}/.", file=sys.stderr)
            return
        print(f"\n{count_verdicts(read_scorecard(scorecard)).rename_axis(None).to_string()}\n", file=sys.stderr)
        print(f"The scorecard is {scorecard}, and the site is {site}.", file=sys.stderr)

    def failed(self) -> None:
        """End with each failed job's last words, which follow the last empty line of its log."""
        for name, logs in self.failures or [("The run", [])]:
            text = Path(logs[0]).read_text("utf-8", "replace") if logs and Path(logs[0]).is_file() else ""
            last = text.strip().rpartition("\n\n")[2] or "\n".join(self.errors)
            where = f" Its log is {logs[0]}." if text else ""
            print(f"\n{name} failed.{where}", *last.splitlines()[-LAST_LINES:], sep="\n", file=sys.stderr)


def _end_other_jobs() -> None:
    """Snakemake would wait for them, for minutes. What they leave unfinished starts over in the next run."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
