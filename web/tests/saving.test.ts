import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, linkSync, readlinkSync, statSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { packHugeFile } from "../tools/fixtures";
import { assertFiles, lines, makeTree, noise, pack, scratch, startServer, type User, unzip, visit } from "./support";

const FILES = {
  empty: "",
  "long.bin": Buffer.concat([noise(3 << 20), Buffer.from(lines(200_000))]),
  "sub/deep/é.txt": "accent",
  "sub/runs": Buffer.alloc(4 << 20, 7),
};
const HUGE_SIZE = 5 * 2 ** 30;
const huge = packHugeFile(join(scratch, "huge.phz"), HUGE_SIZE, "the end");

function packOddEntries(): string {
  const tree = makeTree({ "back\\slash": "b", "back%5Cslash": "taken", script: "s" });
  chmodSync(join(tree, "script"), 0o750);
  utimesSync(join(tree, "script"), 0, 1_600_000_001);
  linkSync(join(tree, "script"), join(tree, "twin"));
  symlinkSync("script", join(tree, "link"));
  execFileSync("mkfifo", [join(tree, "pipe")]);
  writeFileSync(Buffer.from(`${tree}/caf\xe9`, "latin1"), "c");
  return pack("odd.phz", tree);
}
const ODD_FILES = { "back%5Cslash": "taken", "back%5Cslash%": "b", "caf%E9": "c", script: "s", twin: "s" };

for (const method of ["huffman", "lz", "rle", "store", "zstd"]) {
  test(`${method}: a saved file and a saved zip have the packed bytes, and the archive verifies`, async (t) => {
    const user = await visit(t);
    await user.choose(pack(`${method}.phz`, FILES, "--method", method));
    assert((await user.saveFile("long.bin")).equals(FILES["long.bin"]));
    const zip = await user.download("Save all as zip");
    assert.equal(zip.name, `${method}.zip`);
    assertFiles(unzip(zip.bytes), FILES);
    await user.button("Verify").click();
    await user.sees("#report", "The archive is sound");
  });
}

test("a folder's zip has only what is under it", async (t) => {
  const user = await visit(t);
  await user.choose(pack("folder.phz", FILES));
  await user.enter("sub");
  await user.seesNames(["deep", "runs"]);
  assertFiles(await user.saveZip(), { "deep/é.txt": "accent", runs: FILES["sub/runs"] });
});

test("a zip keeps modes, times and symbolic links, and the rest is said", async (t) => {
  const user = await visit(t);
  await user.choose(packOddEntries());
  const folder = await user.saveZip();
  assertFiles(folder, ODD_FILES);
  assert.equal(readlinkSync(join(folder, "link")), "script");
  const { mode, mtimeMs } = statSync(join(folder, "script"));
  assert.deepEqual([mode & 0o777, mtimeMs], [0o750, 1_600_000_001_000]);
  await user.sees("#report", "but without 1 entry");
  await user.sees(".problems li", "is a hard link; saved as a copy");
  await user.sees(".problems li:first-child", "pipe: is a FIFO or a device; left out");
  await user.sees(".problems li", "caf\\xe9: has a name that not every system allows; saved as caf%E9");
});

/** No script can answer a picker, so it is made to return the browser's private folder, which needs a server. */
async function visitWithFolder(t: TestContext): Promise<User> {
  const user = await visit(t, `${(await startServer(t)).url}/phz.html`);
  await user.page.evaluate(() =>
    Object.assign(window, { showDirectoryPicker: () => navigator.storage.getDirectory() }),
  );
  return user;
}

function savedDigests(user: User, top: string): Promise<Record<string, string>> {
  return user.page.evaluate(async (name) => {
    const digests: Record<string, string> = {};
    const walk = async (folder: FileSystemDirectoryHandle, prefix: string): Promise<void> => {
      for await (const entry of folder.values()) {
        if (entry instanceof FileSystemDirectoryHandle) await walk(entry, `${prefix}${entry.name}/`);
        if (entry instanceof FileSystemFileHandle) {
          const digest = await crypto.subtle.digest("SHA-256", await (await entry.getFile()).arrayBuffer());
          digests[prefix + entry.name] = btoa(String.fromCharCode(...new Uint8Array(digest)));
        }
      }
    };
    await walk(await (await navigator.storage.getDirectory()).getDirectoryHandle(name), "");
    return digests;
  }, top);
}

function digestsOf(files: Record<string, string | Buffer>): Record<string, string> {
  const digest = (content: string | Buffer): string => createHash("sha256").update(content).digest("base64");
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [path, digest(content)]));
}

test("saving into a folder makes a new one each time", async (t) => {
  const user = await visitWithFolder(t);
  await user.choose(pack("out.phz", FILES, "-z"));
  for (const name of ["out", "out (2)"]) {
    await user.button("Save into a folder…").click();
    await user.sees("#report", `Saved the folder ${name}.`);
    assert.deepEqual(await savedDigests(user, name), digestsOf(FILES));
  }
});

test("saving into a folder says what it leaves out", async (t) => {
  const user = await visitWithFolder(t);
  await user.choose(packOddEntries());
  await user.button("Save into a folder…").click();
  await user.sees(".problems li", "link: is a symbolic link, which a page cannot make; left out");
  assert.deepEqual(await savedDigests(user, "odd"), digestsOf(ODD_FILES));
});

/** Makes the save picker return a file that only shows, in the page's title, what was done to it. */
function countSavedBytes(user: User): Promise<void> {
  return user.page.evaluate(() => {
    let len = 0;
    let end = "";
    const writable = new WritableStream<Uint8Array>({
      write(bytes) {
        len += bytes.length;
        end = new TextDecoder().decode(bytes.subarray(-7));
      },
      close: () => void Object.assign(document, { title: `closed after ${len} bytes: ${end}` }),
      abort: () => void Object.assign(document, { title: "aborted" }),
    });
    Object.assign(window, { showSaveFilePicker: async () => ({ createWritable: async () => writable.getWriter() }) });
  });
}

test("a file past 4 GiB is streamed to its end", async (t) => {
  const user = await visit(t);
  user.page.setDefaultTimeout(180_000);
  await countSavedBytes(user);
  await user.choose(huge);
  await user.enter("huge.bin");
  await user.button("Save").click();
  await user.sees("#report", "Saved huge.bin");
  assert.equal(await user.page.title(), `closed after ${HUGE_SIZE} bytes: the end`);
});

test("long work shows progress, lets the user browse, and is discarded when cancelled", async (t) => {
  const user = await visit(t);
  await countSavedBytes(user);
  await user.choose(huge);
  await user.button("Save all as zip").click();
  await user.sees("#task", /MiB of 5.0 GiB/);
  await user.enter("small.txt");
  await user.sees("#preview pre", "small");
  await user.button("Cancel").click();
  await user.sees("#report", "Cancelled: Saving huge.zip");
  assert.equal(await user.page.title(), "aborted");
  await user.button("Verify").click();
  await user.sees("#report", "The archive is sound");
});

test("a browser that cannot stream refuses a huge file at once", async (t) => {
  const user = await visit(t);
  await user.page.evaluate(() => Object.assign(window, { showSaveFilePicker: undefined }));
  await user.choose(huge);
  await user.enter("huge.bin");
  await user.button("Save").click();
  await user.sees("#report", "huge.bin is over 1.0 GiB, and this browser cannot stream");
});
