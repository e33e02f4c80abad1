// Verifying an archive, and searching a damaged one for what is intact.

import type { Archive } from "./archive";
import { formatCount, formatSize } from "./format";
import type { Action } from "./report";
import { runTask } from "./task";

export function verify(archive: Archive, recovery: Action): Promise<void> {
  return runTask(archive, "Verifying", async ({ reader, problems }) => {
    const { damage } = await reader.ask("verify", {});
    if (!damage) return { tone: "good", headline: "The archive is sound: every byte passed its checksum." };
    if (problems.count === 0) problems.add(damage);
    // Damage that belongs to no one file may hide entries from the index.
    const mayHideEntries = problems.count > archive.damaged.size && !archive.isPatched;
    return {
      tone: "bad",
      headline: `The archive is damaged: ${formatCount(problems.count, "error", "errors")}.`,
      hint: damage.hint ?? "files that pass their checksums can still be shown and saved",
      problems,
      action: mayHideEntries ? recovery : undefined,
    };
  });
}

export function recoveryLabel(archive: Archive): string {
  return archive.isRemote ? `Find what is intact (reads ${formatSize(archive.len)})` : "Find what is intact";
}

/** Gives the archive a new index of its intact entries, and then calls `show`. */
export function recover(archive: Archive, show: () => void): Promise<void> {
  return runTask(archive, "Finding what is intact", async ({ reader, problems }) => {
    await archive.open((await reader.exchange("makePatch", {})).bytes);
    show();
    const intact = formatCount(archive.summary?.entries ?? 0, "intact entry is", "intact entries are");
    return {
      tone: "warning",
      headline: `The archive is damaged. Its ${intact} shown.`,
      hint: problems.count === 0 ? "no entry was lost" : null,
      problems,
    };
  });
}
