// The messages between the page and its workers. `web/wasm/src/request.rs` has the requests' other side.

/** A path in the archive, percent-encoded. The top is "". */
export type Key = string;

export type Kind = "file" | "folder" | "symlink" | "hardLink" | "special";

export type FailureClass =
  "damaged" | "leftOut" | "unrecognised" | "needsPassphrase" | "needsKey" | "needsKeyPassphrase" | "other";

/** Something that went wrong, or that was left out or changed. */
export interface Problem {
  class: FailureClass;
  message: string;
  hint: string | null;
  key: Key | null;
}

/** A problem that ends the work in hand. */
export class Failure extends Error {
  constructor(readonly problem: Problem) {
    super(problem.message);
  }

  static of(message: string, hint: string | null = null): Failure {
    return new Failure({ class: "other", message, hint, key: null });
  }
}

export function problemOf(error: unknown): Problem {
  if (error instanceof Failure) return error.problem;
  return Failure.of(error instanceof Error ? error.message : String(error)).problem;
}

/** An archive on a server, as the first request found it. */
export interface Remote {
  url: string;
  len: number;
  /** The headers that change when the archive is replaced. */
  version: Version;
  start: Uint8Array<ArrayBuffer>;
}

export interface Version {
  etag: string | null;
  lastModified: string | null;
}

export type Origin = File | Remote;

export interface Secrets {
  keyFile: number[] | null;
  passphrase: string | null;
}

export interface Summary {
  entries: number;
  fileBytes: number;
  indexBytes: number;
}

export interface Named {
  key: Key;
  /** Escaped, so that it cannot reorder or break the text around it. */
  name: string;
}

export interface Details extends Named {
  kind: Kind;
  size: number;
  /** Seconds since 1970. */
  modified: number;
  mode: number;
  symlinkTarget: string | null;
  hardLinkTarget: string | null;
}

export interface Place {
  folders: Named[];
  entry: Details | null;
}

export interface Row extends Named {
  kind: Kind;
  size: number | null;
  modified: number;
}

export type Column = "name" | "size" | "modified";

export interface Order {
  column: Column;
  isDescending: boolean;
}

export interface ListingState {
  count: number;
  isComplete: boolean;
  failure: Problem | null;
}

export interface Tile extends Named {
  size: number;
  storedSize: number;
  children: Tile[];
}

export interface EntryToMake {
  key: Key;
  /** Its path in the archive, escaped for a message. */
  shown: string;
  /** Its path in the new folder. */
  name: string;
  kind: Kind;
  size: number;
}

export interface Progress {
  done: number;
  total: number | null;
}

type Nothing = Record<string, never>;

/** Each request's arguments, and the value that answers it. */
export interface Requests {
  unlock(origin: Secrets & { name: string; len: number; isRemote: boolean }): { isEncrypted: boolean };
  /** Takes a patch as its bytes, if the archive needs one. */
  open(_: Nothing): Summary;
  verify(_: Nothing): { damage: Problem | null };
  /** Answers with bytes. */
  makePatch(_: Nothing): null;
  locate(path: { key: Key }): Place;
  /** Answers with bytes. */
  read(range: { key: Key; offset: number; len: number }): null;
  space(folder: { key: Key }): Tile;
  startListing(folder: { key: Key; filter: string; order: Order }): ListingState;
  extendListing(_: Nothing): ListingState;
  sortListing(by: { order: Order }): null;
  rows(range: { start: number; count: number }): Row[];
  extendSizes(_: Nothing): { counted: number; isComplete: boolean };
  folderSize(folder: { key: Key }): number | null;
  /** Answers with the size of the files. */
  startSaving(folder: { key: Key; damaged: Key[] }): number;
  nextEntries(_: Nothing): EntryToMake[];
  /** Answers with bytes too. */
  nextZipChunk(_: Nothing): { done: number; isComplete: boolean };
}

export interface Answer<T> {
  value: T;
  bytes: Uint8Array<ArrayBuffer>;
}

/** A worker is first set up, and then answers each request in turn. */
export type ToWorker =
  { setUp: { module: WebAssembly.Module; origin: Origin } } | { request: object; bytes: Uint8Array };

export type Notice = { progress: Progress } | { problem: Problem };

/** After a `crash`, the worker answers nothing more. */
export type FromWorker = Notice | { answer: Answer<unknown> } | { failure: Problem } | { crash: Problem };
