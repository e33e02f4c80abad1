// Saving a file, or a folder as a zip file or into a folder on disk.

import { type Details, type EntryToMake, Failure, type Key, type Named, type Problem } from "../protocol";
import type { Archive } from "./archive";
import { formatCount } from "./format";
import type { Reader } from "./reader";
import type { Problems, Report } from "./report";
import { cancelledIfDismissed, checkCanSave, chooseSink, fill, type Sink } from "./sinks";
import { checkIdle, runTask, type Task } from "./task";

const CHUNK_LEN = 4 << 20;
/** The names of the errors with which a browser refuses one name, and not the whole folder. */
const REFUSALS = ["TypeError", "TypeMismatchError", "InvalidModificationError", "NotFoundError", "AbortError"];

export async function saveFile(archive: Archive, file: Details): Promise<void> {
  const copyTo = (sink: Sink, reader: Reader, advance: (len: number) => void): Promise<void> =>
    fill(sink, () => copy(reader, file, sink, advance));
  checkCanSave(file.name, file.size);
  if (file.size <= CHUNK_LEN) {
    // One read is no long work, so it need not wait for any.
    return copyTo(await chooseSink(file.name, file.size), archive.browser, () => {});
  }
  checkIdle(archive);
  const sink = await chooseSink(file.name, file.size);
  await runTask(archive, `Saving ${file.name}`, async (task) => {
    await copyTo(sink, task.reader, counter(task, file.size));
    return savedReport(file.name, task.problems);
  });
}

export async function saveZip(archive: Archive, folder: Named, size: number): Promise<void> {
  const name = `${folder.name}.zip`;
  checkIdle(archive);
  const sink = await chooseSink(name, size);
  await runTask(archive, `Saving ${name}`, async ({ reader, problems, progress }) => {
    await fill(sink, async () => {
      const total = await reader.ask("startSaving", { key: folder.key, damaged: [...archive.damaged] });
      for (let isComplete = false; !isComplete; ) {
        const { value, bytes } = await reader.exchange("nextZipChunk", {});
        await sink.write(bytes);
        progress({ done: value.done, total });
        isComplete = value.isComplete;
      }
    });
    return savedReport(name, problems, archive.isPatched);
  });
}

/** Saves into a new folder in the one that the user picks, so that nothing there is replaced. */
export async function saveIntoFolder(archive: Archive, folder: Named): Promise<void> {
  checkIdle(archive);
  const parent = await window.showDirectoryPicker?.({ mode: "readwrite" }).catch(cancelledIfDismissed);
  if (!parent) return;
  await runTask(archive, `Saving ${folder.name}`, async (task) => {
    const total = await task.reader.ask("startSaving", { key: folder.key, damaged: [...archive.damaged] });
    const top = await makeTopFolder(parent, folder.name);
    const writer = new FolderWriter(top, task, counter(task, total));
    for (;;) {
      const entries = await task.reader.ask("nextEntries", {});
      if (entries.length === 0) break;
      for (const entry of entries) await writer.add(entry);
    }
    const hint = "a page cannot set the times and permissions of files; a zip file keeps them";
    const report = savedReport(`the folder ${top.name}`, task.problems, archive.isPatched);
    return { ...report, hint: report.hint ?? hint };
  });
}

function savedReport(name: string, problems: Problems, mayLackMore = false): Report {
  const hint = mayLackMore ? "the archive is damaged, so this has only the entries that were found intact" : null;
  if (problems.lossCount > 0) {
    const headline = `Saved ${name}, but without ${formatCount(problems.lossCount, "entry", "entries")}.`;
    return { tone: "warning", headline, hint, problems };
  }
  if (problems.count === 0) return { tone: mayLackMore ? "warning" : "good", headline: `Saved ${name}.`, hint };
  const headline = `Saved ${name}, with ${formatCount(problems.count, "warning", "warnings")}.`;
  return { tone: "warning", headline, hint, problems };
}

/** Returns a function that adds to the task's progress. */
function counter(task: Task, total: number): (len: number) => void {
  let done = 0;
  return (len) => {
    done += len;
    task.progress({ done, total });
  };
}

async function copy(
  reader: Reader,
  { key, size }: { key: Key; size: number },
  sink: Sink,
  advance: (len: number) => void,
): Promise<void> {
  // An empty file takes one read too, so that a task that was cancelled notices.
  for (let offset = 0; offset === 0 || offset < size; offset += CHUNK_LEN) {
    const { bytes } = await reader.exchange("read", { key, offset, len: CHUNK_LEN });
    advance(bytes.length);
    await sink.write(bytes);
  }
}

async function isTaken(folder: FileSystemDirectoryHandle, name: string): Promise<boolean> {
  try {
    await folder.getFileHandle(name);
    return true;
  } catch (error) {
    if (error instanceof DOMException && error.name === "NotFoundError") return false;
    if (error instanceof DOMException && error.name === "TypeMismatchError") return true;
    throw error;
  }
}

async function makeTopFolder(parent: FileSystemDirectoryHandle, wanted: string): Promise<FileSystemDirectoryHandle> {
  const plain = wanted.replace(/[\\/:*?"<>|]|[. ]$/g, "_");
  let name = plain;
  for (let nth = 2; await isTaken(parent, name); nth++) name = `${plain} (${nth})`;
  return parent.getDirectoryHandle(name, { create: true });
}

/** Makes entries on disk. Each folder must come before its contents. */
class FolderWriter {
  /** The folders that hold the last entry, from the top down. One that was left out is missing. */
  private readonly open: FileSystemDirectoryHandle[];

  constructor(
    top: FileSystemDirectoryHandle,
    private readonly task: Task,
    private readonly advance: (len: number) => void,
  ) {
    this.open = [top];
  }

  async add(entry: EntryToMake): Promise<void> {
    const names = entry.name.split("/");
    const name = names[names.length - 1] ?? "";
    this.open.splice(names.length);
    const parent = this.open[names.length - 1];
    try {
      if (!parent) this.leaveOut(entry, "its folder could not be made");
      // Where case is ignored, two names of the archive can be one on disk.
      else if (await isTaken(parent, name)) this.leaveOut(entry, "another entry has taken its name");
      else if (entry.kind === "folder") this.open.push(await parent.getDirectoryHandle(name, { create: true }));
      else await this.addFile(parent, name, entry);
    } catch (error) {
      if (error instanceof Failure && error.problem.class === "damaged") {
        // For a hard link, the error names the file that it leads to.
        const what = error.problem.key === entry.key ? error.message : `${entry.shown}: is damaged`;
        this.task.note({ ...error.problem, key: entry.key, message: `${what}; left out` });
      } else if (error instanceof Error && REFUSALS.includes(error.name)) {
        this.leaveOut(entry, "the browser or the disk does not allow it");
      } else {
        throw error;
      }
    }
  }

  private async addFile(parent: FileSystemDirectoryHandle, name: string, entry: EntryToMake): Promise<void> {
    const file = await parent.getFileHandle(name, { create: true });
    try {
      const sink = await file.createWritable();
      await fill(sink, () => copy(this.task.reader, entry, sink, this.advance));
    } catch (error) {
      // An empty file would pass for the real one.
      await parent.removeEntry(name).catch(() => {});
      throw error;
    }
  }

  private leaveOut({ key, shown }: EntryToMake, why: string): void {
    const problem: Problem = { class: "leftOut", message: `${shown}: ${why}; left out`, hint: null, key };
    this.task.note(problem);
  }
}
