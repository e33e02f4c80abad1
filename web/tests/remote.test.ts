import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { packEmptyFiles } from "../tools/fixtures";
import type { Quirks } from "../tools/harness";
import { assertFiles, noise, pack, pageFor, scratch, startServer, visit } from "./support";

const FILES = { "a.bin": noise(6 << 20), "docs/note 1.txt": "from afar", "z.bin": noise(6 << 20, 1) };
pack("a;b c.phz", FILES, "-z");
const PATH = "/a;b%20c.phz";

test("a small file takes a few small requests, and its address leads back to it", async (t) => {
  const server = await startServer(t);
  const user = await visit(t);
  await user.page.getByLabel("Or open one on a server").fill(`${server.url}${PATH}?signature=x`);
  await user.button("Open").click();
  await user.enter("docs", "note 1.txt");
  await user.sees("#preview pre", "from afar");
  assert(server.requests.length <= 8, JSON.stringify(server.requests));
  assert(server.requests.reduce((sum, request) => sum + request.len, 0) < 1e6, JSON.stringify(server.requests));
  assert(user.page.url().endsWith("#docs/note%201.txt"));
  await user.page.reload();
  await user.sees("#preview pre", "from afar");
  await user.seesNames(["note 1.txt"]);
});

test("the page works from a server, with a URL relative to it", async (t) => {
  const server = await startServer(t, { lacksCors: true });
  const user = await visit(t, pageFor(PATH.slice(1), `${server.url}/phz.html`));
  assertFiles(await user.saveZip(), FILES);
});

test("verifying takes a few long requests", async (t) => {
  const server = await startServer(t);
  const user = await visit(t, pageFor(server.url + PATH));
  await user.button("Verify").click();
  await user.sees("#report", "The archive is sound");
  assert(server.requests.length <= 10, JSON.stringify(server.requests));
});

test("a server that hides Content-Range will do", async (t) => {
  const server = await startServer(t, { hidesHeaders: true });
  const user = await visit(t, pageFor(server.url + PATH));
  assert((await user.saveFile("z.bin")).equals(FILES["z.bin"]));
});

test("a long folder is fetched only as far as it is looked at", async (t) => {
  packEmptyFiles(join(scratch, "long.phz"), 200_000, (nth) => `sample-${nth}.json`);
  const server = await startServer(t);
  const user = await visit(t, pageFor(`${server.url}/long.phz`));
  await user.sees("#count", "so far");
  await user.button(/^Show folder sizes/).waitFor();
  await user.button("Sort by size").click();
  await user.sees("#count", /^200,000 entries$/);
});

const REFUSALS: { quirks: Quirks; message: string }[] = [
  { quirks: { lacksRanges: true }, message: "does not support range requests" },
  { quirks: { lacksCors: true }, message: "does not allow other pages to read the archive (CORS)" },
  { quirks: { status: 404 }, message: "status 404" },
];
for (const { quirks, message } of REFUSALS) {
  test(`a server that is of no use: ${message}`, async (t) => {
    const user = await visit(t, pageFor((await startServer(t, quirks)).url + PATH));
    await user.sees("#report", message);
  });
}

test("a server that is down is not blamed on CORS", async (t) => {
  const server = await startServer(t);
  server.close();
  await (await visit(t, pageFor(server.url + PATH))).sees("#report", "cannot be reached");
});

test("a redirect to another server is not followed", async (t) => {
  const other = await startServer(t);
  const server = await startServer(t, { redirectsTo: other.url + PATH });
  await (await visit(t, pageFor(server.url + PATH))).sees("#report", "redirects to another server");
  assert.deepEqual(other.requests, []);
});

test("only http and https URLs are taken", async (t) => {
  await (await visit(t, pageFor("javascript:alert(1)"))).sees("#report", "must start with http:// or https://");
});

test("a replaced archive, a failing server and a silent one are not taken for damage", async (t) => {
  const server = await startServer(t);
  const user = await visit(t, pageFor(server.url + PATH));
  await user.seesNames(["docs", "a.bin", "z.bin"]);
  server.quirks.etag = "second";
  await user.enter("z.bin");
  await user.sees("#preview", "The archive was replaced on the server");
  server.quirks.status = 503;
  await user.button("Verify").click();
  await user.sees("#report", "status 503");
  server.quirks.hangs = true;
  await user.button("Verify").click();
  await user.button("Cancel").click();
  await user.sees("#report", "Cancelled: Verifying");
});
