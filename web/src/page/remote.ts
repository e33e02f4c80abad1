// An archive at a URL: what the page may request, and the first request.

import { Failure, type Remote } from "../protocol";
import { checkRange, DOWNLOAD_INSTEAD, rangeHeader, statusFailure } from "../ranges";

/** Enough for the archive's header and settings. */
const START_LEN = 4096;
const TIMEOUT_MILLISECONDS = 30_000;

/**
 * Adds a policy that allows requests to `url` alone, or to nothing. A policy can never be lifted, and the workers
 * inherit it. Policies ignore a URL's query.
 */
export function forbidRequestsExcept(url: URL | null): void {
  const path = url?.pathname.replace(/[^\w\-./~%]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  const policy = document.createElement("meta");
  policy.httpEquiv = "Content-Security-Policy";
  policy.content = `connect-src ${url ? url.origin + path : "'none'"}`;
  document.head.append(policy);
}

/** Fails unless `text` is a URL that a policy can name. It may be relative to the page. */
export function parseUrl(text: string): URL {
  const url = URL.canParse(text, location.href) ? new URL(text, location.href) : null;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw Failure.of("The URL must start with http:// or https://", "for a file on this device, use Choose a file");
  }
  if (url.username || url.password) {
    throw Failure.of("A page cannot use a URL that has a name and password in it", DOWNLOAD_INSTEAD);
  }
  if (!/^[a-z0-9.-]+$/.test(url.hostname)) {
    const hint = "use a host name of letters, digits and hyphens, or an IPv4 address";
    throw Failure.of("The page's security policy cannot name that host", hint);
  }
  return url;
}

export function nameIn(url: URL): string {
  const name = url.pathname.split("/").pop() || url.hostname;
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/** Finds the archive's length, and that the server can serve parts of it. */
export async function probe(url: URL): Promise<Remote> {
  const answer = await request(url, { headers: { Range: rangeHeader(0, START_LEN) }, redirect: "manual" })
    .then((first) => (first.type === "opaqueredirect" ? followRedirect(url) : first))
    .catch(async (error) => {
      throw error instanceof Failure ? error : await whyUnreachable(url);
    });
  if (answer.status !== 206) {
    // This may be the start of the whole archive.
    await answer.body?.cancel();
    throw answer.status === 416 ? Failure.of("The file on the server is empty") : statusFailure(answer.status);
  }
  const start = new Uint8Array(await answer.arrayBuffer());
  const len = await lengthOf(url, answer);
  checkRange(answer.headers, 0, Math.min(len, START_LEN), start);
  const version = { etag: answer.headers.get("etag"), lastModified: answer.headers.get("last-modified") };
  return { url: url.href, len, version, start };
}

/** It replaces what the browser has cached for the URL, which a worker's requests could otherwise be given. */
function request(url: URL, options: RequestInit): Promise<Response> {
  return fetch(url, { cache: "reload", signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS), ...options });
}

function followRedirect(url: URL): Promise<Response> {
  return request(url, { headers: { Range: rangeHeader(0, START_LEN) } }).catch(() => {
    const message = "The URL redirects to another server, and this page asks only the one that you name";
    throw Failure.of(message, `give the final URL, or ${DOWNLOAD_INSTEAD}`);
  });
}

/** Many servers allow CORS without exposing Content-Range. Content-Length is always exposed. */
async function lengthOf(url: URL, first: Response): Promise<number> {
  let text = first.headers.get("content-range")?.match(/\/(\d+)$/)?.[1];
  if (!text) {
    const head = await request(url, { method: "HEAD" }).catch(() => undefined);
    text = (head?.ok && head.headers.get("content-length")) || undefined;
  }
  const len = Number(text);
  if (Number.isSafeInteger(len)) return len;
  const hint = "its CORS settings must have the header Access-Control-Expose-Headers: Content-Range";
  throw Failure.of("The server does not let this page see the archive's length", hint);
}

/** A browser does not tell a page why a request failed. One that needs no CORS shows whether the server is up. */
async function whyUnreachable(url: URL): Promise<Failure> {
  try {
    await request(url, { method: "HEAD", mode: "no-cors" });
    const hint = `it must send the header Access-Control-Allow-Origin; or ${DOWNLOAD_INSTEAD}`;
    return Failure.of("The server does not allow other pages to read the archive (CORS)", hint);
  } catch {
    if (location.protocol === "https:" && url.protocol === "http:") {
      return Failure.of("A page that came by https cannot read an http URL", "use the archive's https URL");
    }
    const hint = "check the URL and the connection; if it redirects to another server, give the final URL";
    return Failure.of(`The server ${url.host} cannot be reached`, hint);
  }
}
