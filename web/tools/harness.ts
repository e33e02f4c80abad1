// What the tests and the benchmark share: the phz command, Chromium, and a server.

import { execFileSync } from "node:child_process";
import { createReadStream, existsSync, statSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { LaunchOptions } from "playwright-core";

/** The scripts run in `web/`. */
export const PAGE_PATH = resolve("../dist/phz.html");
export const PAGE_URL = pathToFileURL(PAGE_PATH).href;

function onPath(name: string): string {
  const found = (process.env.PATH ?? "").split(delimiter).find((folder) => existsSync(join(folder, name)));
  if (!found) throw new Error(`${name} is not on the PATH; install it, or set ${name.toUpperCase()} to its path`);
  return join(found, name);
}

export function phz(...args: string[]): string {
  return execFileSync(process.env.PHZ ?? onPath("phz"), args, { encoding: "utf8", stdio: "pipe" });
}

export function chromiumOptions(): LaunchOptions {
  return { executablePath: process.env.CHROMIUM ?? onPath("chromium"), args: ["--disable-gpu", "--disable-quic"] };
}

/** How a server differs from a good one. Each may change while it runs. */
export interface Quirks {
  lacksRanges?: boolean;
  lacksCors?: boolean;
  hidesHeaders?: boolean;
  /** Every answer has this status. */
  status?: number;
  redirectsTo?: string;
  etag?: string;
  /** It takes requests and never answers. */
  hangs?: boolean;
}

export interface Server {
  url: string;
  quirks: Quirks;
  /** The requests for anything but the page. */
  requests: { path: string; len: number }[];
  close(): void;
}

/** Serves the files of `folder` on loopback, and the page as `/phz.html`. */
export async function serve(folder: string, quirks: Quirks = {}): Promise<Server> {
  const requests: Server["requests"] = [];
  const server = createServer((request, response) => {
    const path = new URL(request.url ?? "", "http://localhost").pathname;
    if (path === "/phz.html") {
      createReadStream(PAGE_PATH).pipe(response.setHeader("Content-Type", "text/html"));
    } else {
      requests.push({ path, len: answer(join(folder, decodeURIComponent(path)), quirks, request, response) });
    }
  });
  await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, quirks, requests, close: () => server.close().closeAllConnections() };
}

/** Returns the length of the body. */
function answer(file: string, quirks: Quirks, request: IncomingMessage, response: ServerResponse): number {
  if (quirks.hangs) return 0;
  if (!quirks.lacksCors) response.setHeader("Access-Control-Allow-Origin", "*");
  if (!quirks.hidesHeaders) response.setHeader("Access-Control-Expose-Headers", "Content-Range, ETag");
  if (quirks.redirectsTo) response.setHeader("Location", quirks.redirectsTo);
  if (quirks.redirectsTo || quirks.status || !existsSync(file)) {
    response.writeHead(quirks.redirectsTo ? 302 : (quirks.status ?? 404)).end();
    return 0;
  }
  const { size } = statSync(file);
  const etag = `"${quirks.etag ?? "first"}"`;
  const sendsAll = quirks.lacksRanges || (request.headers["if-range"] ?? etag) !== etag;
  const range = sendsAll ? undefined : request.headers.range?.match(/^bytes=(\d+)-(\d+)$/);
  const start = Number(range?.[1] ?? 0);
  const end = Math.min(Number(range?.[2] ?? size), size - 1);
  if (range) response.setHeader("Content-Range", `bytes ${start}-${end}/${size}`);
  response.writeHead(range ? 206 : 200, { "Content-Length": end + 1 - start, ETag: etag });
  if (request.method === "HEAD") {
    response.end();
    return 0;
  }
  createReadStream(file, { start, end }).pipe(response);
  return end + 1 - start;
}
