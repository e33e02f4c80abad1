// Long work, one piece at a time, with a progress bar and a button that cancels it.

import { Failure, type Problem, type Progress, problemOf } from "../protocol";
import type { Archive } from "./archive";
import { byId } from "./dom";
import { formatSize } from "./format";
import { Cancelled, type Reader } from "./reader";
import { Problems, type Report, showReport } from "./report";

export interface Task {
  reader: Reader;
  problems: Problems;
  progress(progress: Progress): void;
  note(problem: Problem): void;
}

/** The work returns what to tell the user, if anything. */
type Work = (task: Task) => Promise<Report | undefined>;

/** Redrawing more often than this would slow the work down on a small machine. */
const PROGRESS_MILLISECONDS = 150;

let lastShown = 0;
let running: { archive: Archive; label: string } | undefined;

/** Fails if a task is running. */
export function checkIdle(archive: Archive): void {
  if (running?.archive === archive) {
    throw Failure.of(`Other work is under way: ${running.label}`, "wait for it to end, or cancel it");
  }
}

export async function runTask(archive: Archive, label: string, work: Work): Promise<void> {
  checkIdle(archive);
  const own = { archive, label };
  running = own;
  byId("task-label").textContent = label;
  byId("task-cancel").onclick = () => archive.cancelTask();
  showProgress({ done: 0, total: null });
  byId("task").hidden = false;

  const problems = new Problems();
  const markIfDamaged = (problem: Problem): void => {
    if (problem.class === "damaged" && problem.key) archive.damaged.add(problem.key);
  };
  const note = (problem: Problem): void => {
    markIfDamaged(problem);
    problems.add(problem);
  };
  try {
    const reader = await archive.taskReader();
    reader.onNotice = (notice) => ("progress" in notice ? showProgress(notice.progress) : note(notice.problem));
    const report = await work({ reader, problems, progress: showProgress, note });
    if (report) showReport(report);
  } catch (error) {
    if (error instanceof Cancelled) {
      showReport({ tone: "warning", headline: `Cancelled: ${label}`, problems });
    } else {
      const problem = problemOf(error);
      markIfDamaged(problem);
      showReport({ tone: "bad", headline: problem.message, hint: problem.hint, problems });
    }
  } finally {
    if (running === own) {
      running = undefined;
      byId("task").hidden = true;
    }
  }
}

function showProgress({ done, total }: Progress): void {
  if (done > 0 && performance.now() < lastShown + PROGRESS_MILLISECONDS) return;
  lastShown = performance.now();
  const bar = byId<HTMLProgressElement>("task-progress");
  if (total) bar.value = done / total;
  else bar.removeAttribute("value");
  const amount = total ? `${formatSize(done)} of ${formatSize(total)}` : formatSize(done);
  byId("task-amount").textContent = done > 0 ? amount : "";
}
