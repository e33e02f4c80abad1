// Where a saved file goes.

import { Failure } from "../protocol";
import { element } from "./dom";
import { formatSize } from "./format";
import { Cancelled } from "./reader";

declare global {
  interface Window {
    showSaveFilePicker?(options: { suggestedName: string }): Promise<FileSystemFileHandle>;
    showDirectoryPicker?(options: { mode: "readwrite" }): Promise<FileSystemDirectoryHandle>;
  }
  interface FileSystemFileHandle {
    remove?(): Promise<void>;
  }
}

/** A file of up to this size is an ordinary download, which asks the user nothing. */
const USUAL_DOWNLOAD_LEN = 128 << 20;
/** The most that is gathered in memory in a browser that cannot stream to disk. */
const MAX_DOWNLOAD_LEN = 1 << 30;
/** How long the browser is given to store a download before its memory is freed. */
const DOWNLOAD_MILLISECONDS = 60_000;

/** A file being written. Its bytes appear only when it is closed. */
export interface Sink {
  write(bytes: Uint8Array<ArrayBuffer>): Promise<void>;
  close(): Promise<void>;
  abort(): Promise<void>;
}

/** Chooses how to save about `len` bytes. It may ask the user, which a browser allows only just after a click. */
export async function chooseSink(name: string, len: number): Promise<Sink> {
  if (len <= USUAL_DOWNLOAD_LEN || !window.showSaveFilePicker) return new Download(name);
  const file = await window.showSaveFilePicker({ suggestedName: name }).catch(cancelledIfDismissed);
  return new PickedFile(file);
}

/** Fails at once if this browser could not save `len` bytes. */
export function checkCanSave(name: string, len: number): void {
  if (len <= MAX_DOWNLOAD_LEN || window.showSaveFilePicker) return;
  const limit = formatSize(MAX_DOWNLOAD_LEN);
  const message = `${name} is over ${limit}, and this browser cannot stream a file from this page to disk`;
  throw Failure.of(message, "open the page in Chrome or Edge, from a file or by https, or use the phz command");
}

export function cancelledIfDismissed(error: unknown): never {
  throw error instanceof DOMException && error.name === "AbortError" ? new Cancelled() : error;
}

/** Closes the sink if `write` succeeds, and otherwise discards what was written. */
export async function fill(sink: Sink, write: () => Promise<void>): Promise<void> {
  try {
    await write();
  } catch (error) {
    // The first error is the one to report.
    await sink.abort().catch(() => {});
    throw error;
  }
  await sink.close();
}

class PickedFile implements Sink {
  private stream: Sink | undefined;

  constructor(private readonly file: FileSystemFileHandle) {}

  async write(bytes: Uint8Array<ArrayBuffer>): Promise<void> {
    this.stream ??= await this.file.createWritable();
    await this.stream.write(bytes);
  }

  async close(): Promise<void> {
    await this.stream?.close();
  }

  /** The picker has made an empty file, which would pass for the real one. */
  async abort(): Promise<void> {
    await this.stream?.abort().catch(() => {});
    if ((await this.file.getFile()).size === 0) await this.file.remove?.();
  }
}

class Download implements Sink {
  private parts: Blob[] = [];
  private len = 0;

  constructor(private readonly name: string) {}

  async write(bytes: Uint8Array<ArrayBuffer>): Promise<void> {
    this.len += bytes.length;
    checkCanSave(this.name, this.len);
    this.parts.push(new Blob([bytes]));
  }

  async close(): Promise<void> {
    const link = element("a", "");
    // With this type, no browser shows the content as a page.
    link.href = URL.createObjectURL(new Blob(this.parts.splice(0), { type: "application/octet-stream" }));
    link.download = this.name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_MILLISECONDS);
  }

  async abort(): Promise<void> {
    this.parts = [];
  }
}
