// What the page's first request and the workers' later ones both expect of a server.

import { Failure } from "./protocol";

export const DOWNLOAD_INSTEAD = "download the archive, and open the file";

export function rangeHeader(start: number, end: number): string {
  return `bytes=${start}-${end - 1}`;
}

/** The failure for an answer that is not "206 Partial Content". */
export function statusFailure(status: number): Failure {
  if (status === 200) return Failure.of("The server does not support range requests", DOWNLOAD_INSTEAD);
  const hints: Record<number, string> = {
    401: `this page cannot log in; ${DOWNLOAD_INSTEAD}`,
    403: "check that the link has not expired",
    404: "check the URL",
  };
  return Failure.of(`The server answered with status ${status}`, hints[status] ?? "try again later");
}

/** Fails unless an answer has the range that was asked for. A server need not let a page see its Content-Range. */
export function checkRange(headers: Headers, start: number, end: number, bytes: Uint8Array): void {
  const isAsked = headers.get("content-range")?.startsWith(`bytes ${start}-${end - 1}/`) ?? true;
  if (!isAsked || bytes.length !== end - start) {
    throw Failure.of("The server did not send the range that was asked for", DOWNLOAD_INSTEAD);
  }
}
