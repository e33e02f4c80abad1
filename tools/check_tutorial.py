#!/usr/bin/env python3
"""Runs the commands of docs/tutorial.md with the phz on the PATH, and compares what they print.

In a `console` block, a line that starts with `$ ` is a command, and the lines after it are its standard
output and standard error. A command must exit with 0, unless the next one is `echo $?`, which shows its
status. Only the time in a summary line may differ.
"""

import argparse
import difflib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

DEFAULT_PAGE = Path(__file__).resolve().parent.parent / "docs" / "tutorial.md"
PROMPT = "$ "
SHOW_STATUS = "echo $?"
TIME = re.compile(r" in \d+\.\d+ s\b")
TIMEOUT_SECONDS = 120

# Follows each command. It prints the status between NULs, and leaves `$?` as it was.
REPORT_STATUS = r"""last_status=$?; printf '\0%d\0' "$last_status"; (exit "$last_status")"""


class PageError(Exception):
    """The page cannot be checked."""


@dataclass
class Step:
    line_number: int
    command: str
    output: list[str]


@dataclass
class Outcome:
    output: list[str]
    status: int


def parse(page: str) -> list[Step]:
    steps: list[Step] = []
    block: list[Step] | None = None
    for number, line in enumerate(page.splitlines(), 1):
        if block is None:
            if line == "```console":
                block = []
            elif line.lstrip().startswith(PROMPT):
                raise PageError(f"line {number} has a command outside a console block")
        elif line == "```":
            steps += block
            block = None
        elif line.startswith(PROMPT):
            block.append(Step(number, line.removeprefix(PROMPT), []))
        elif block:
            block[-1].output.append(line)
        else:
            raise PageError(f"line {number} has output before any command")
    if block is not None:
        raise PageError("a console block is not closed")
    if not steps:
        raise PageError("no command was found")
    return steps


def run(steps: list[Step]) -> list[Outcome]:
    """Runs all in one shell, as a reader would. If that ends early, there are fewer outcomes than steps."""
    script = "".join(f"{step.command}\n{REPORT_STATUS}\n" for step in steps)
    # The commands run elsewhere, where a relative directory would not be found.
    path = os.pathsep.join(os.path.abspath(directory) for directory in os.get_exec_path())
    with tempfile.TemporaryDirectory(prefix="phz-tutorial-") as directory:
        printed = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script],
            cwd=directory,
            env={"PATH": path, "HOME": directory, "LC_ALL": "C.UTF-8", "TZ": "UTC"},
            umask=0o022,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=TIMEOUT_SECONDS,
            check=False,
        ).stdout.decode(errors="backslashreplace")
    reports = re.findall(r"(.*?)\0(\d+)\0", printed, re.DOTALL)
    return [Outcome(output.splitlines(), int(status)) for output, status in reports]


def without_times(lines: list[str]) -> list[str]:
    return [TIME.sub(" in _ s", line) for line in lines]


def differences(step: Step, outcome: Outcome, is_status_shown: bool) -> list[str]:
    expected, actual = without_times(step.output), without_times(outcome.output)
    found = list(difflib.unified_diff(expected, actual, "the page", "this run", lineterm=""))
    if outcome.status != 0 and not is_status_shown:
        found.append(f"exit status {outcome.status}, not 0")
    return found


def check(steps: list[Step]) -> list[str]:
    """Returns a message for each step that did not go as the page says."""
    outcomes = run(steps)
    failures = []
    for index, step in enumerate(steps):
        heading = f"line {step.line_number}: {PROMPT}{step.command}"
        if index >= len(outcomes):
            failures.append(f"{heading}\nthe shell ended here")
            break
        is_status_shown = index + 1 < len(steps) and steps[index + 1].command == SHOW_STATUS
        if found := differences(step, outcomes[index], is_status_shown):
            failures.append("\n".join([heading, *found]))
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", nargs="?", type=Path, default=DEFAULT_PAGE)
    page: Path = parser.parse_args().page
    if shutil.which("phz") is None:
        sys.exit("phz is not on the PATH")
    try:
        steps = parse(page.read_text(encoding="utf-8"))
        failures = check(steps)
    except (OSError, PageError) as error:
        sys.exit(f"{page}: {error}")
    except subprocess.TimeoutExpired:
        sys.exit(f"{page}: the commands took more than {TIMEOUT_SECONDS} s")
    if failures:
        sys.exit("\n\n".join(f"{page}: {failure}" for failure in failures))
    print(f"{len(steps)} commands answer as in {page.name}")


if __name__ == "__main__":
    main()
