// The bytes of a file or a URL.

import { Failure, type Origin, type Remote } from "../protocol";
import { checkRange, rangeHeader, statusFailure } from "../ranges";
import { ReadAhead, type ReadAheadLimits } from "./read-ahead";

const FILE_LIMITS: ReadAheadLimits = { minLen: 128 << 10, maxLen: 4 << 20, tailLen: 128 << 10, bulkLen: 16 << 20 };
// Listing a folder takes a leaf of the index from after each subfolder. For an index of about a megabyte, as the
// Linux tree has, these make that five requests.
const URL_LIMITS: ReadAheadLimits = { minLen: 64 << 10, maxLen: 4 << 20, tailLen: 384 << 10, bulkLen: 4 << 20 };

const TRIES = 3;
const TIMEOUT_MILLISECONDS = 120_000;

export function sourceOf(origin: Origin): ReadAhead {
  if (origin instanceof File) {
    return new ReadAhead(origin.size, (start, end) => readFile(origin, start, end), FILE_LIMITS);
  }
  const source = new ReadAhead(origin.len, (start, end) => readUrl(origin, start, end), URL_LIMITS);
  source.keep(0, origin.start);
  return source;
}

function readFile(file: File, start: number, end: number): Uint8Array {
  try {
    const bytes = new Uint8Array(new FileReaderSync().readAsArrayBuffer(file.slice(start, end)));
    if (bytes.length === end - start) return bytes;
  } catch {
    // The browser's own message is no more exact than the one below.
  }
  throw Failure.of("The file cannot be read; it may have been changed, moved or removed", "open it again");
}

/** Returns `undefined` if no answer came. */
function request(url: string, start: number, end: number): XMLHttpRequest | undefined {
  const exchange = new XMLHttpRequest();
  exchange.open("GET", url, false);
  exchange.responseType = "arraybuffer";
  exchange.timeout = TIMEOUT_MILLISECONDS;
  exchange.setRequestHeader("Range", rangeHeader(start, end));
  try {
    exchange.send();
    return exchange;
  } catch {
    return undefined;
  }
}

function readUrl(remote: Remote, start: number, end: number): Uint8Array {
  let answer = request(remote.url, start, end);
  for (let tries = 1; tries < TRIES && (!answer || answer.status >= 500); tries++) {
    answer = request(remote.url, start, end);
  }
  if (!answer) throw Failure.of("The server has stopped answering", "check the connection, and try again");
  const headers = parseHeaders(answer.getAllResponseHeaders());
  const { etag, lastModified } = remote.version;
  const isSame = etag ? headers.get("etag") === etag : headers.get("last-modified") === lastModified;
  const replaced = Failure.of("The archive was replaced on the server", "reload the page");
  // The browser's cache may have added If-Range, to which a server answers with all of a new archive.
  if (answer.status === 416 || (answer.status === 200 && !isSame)) throw replaced;
  if (answer.status !== 206) throw statusFailure(answer.status);
  const total = headers.get("content-range")?.split("/")[1];
  if (!isSame || (total && total !== "*" && Number(total) !== remote.len)) throw replaced;
  const bytes = new Uint8Array(answer.response);
  checkRange(headers, start, end, bytes);
  return bytes;
}

/** Asking for a header that the server does not expose would log an error, so this reads them all. */
function parseHeaders(lines: string): Headers {
  const headers = new Headers();
  for (const line of lines.split("\r\n")) {
    const colon = line.indexOf(":");
    if (colon > 0) headers.append(line.slice(0, colon), line.slice(colon + 1));
  }
  return headers;
}
