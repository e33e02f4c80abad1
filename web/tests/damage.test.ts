import assert from "node:assert/strict";
import { linkSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assertFiles, makeTree, noise, pack, scratch, visit } from "./support";

const FILES = { "a.bin": noise(2 << 20), "b.bin": noise(9 << 20, 1), "sub/c.bin": noise(2 << 20, 2) };
const sound = readFileSync(pack("sound.phz", FILES, "--method=store"));

function write(name: string, bytes: Buffer | string): string {
  writeFileSync(join(scratch, name), bytes);
  return join(scratch, name);
}

/** Returns an offset in the archive of a byte near `offset` in a file. */
function placeOf(content: Buffer, offset: number): number {
  const place = sound.indexOf(content.subarray(offset + 100, offset + 132));
  assert(place > 0);
  return place;
}

function flipped(at: number): Buffer {
  const bytes = Buffer.from(sound);
  bytes.writeUInt8(bytes.readUInt8(at) ^ 1, at);
  return bytes;
}

test("a damaged file is named, never saved, and left out of a zip", async (t) => {
  const user = await visit(t);
  await user.choose(write("flipped.phz", flipped(placeOf(FILES["a.bin"], 0))));
  assertFiles(await user.saveZip(), { "b.bin": FILES["b.bin"], "sub/c.bin": FILES["sub/c.bin"] });
  await user.sees(".problems li", /^a.bin: damaged at byte .*; left out$/);
  await user.button("Verify").click();
  await user.sees("#report", "The archive is damaged: 1 error");
  await user.button(/^a.bin, damaged file/).click();
  await user.sees("#preview .bad", "a.bin: damaged at byte");
  await user.button("Save").click();
  await user.sees(".headline", "a.bin: damaged at byte");
});

test("parity is verified, and damage that it can undo names repair", async (t) => {
  const bytes = readFileSync(pack("parity.phz", FILES, "--method=store", "--parity=5"));
  const user = await visit(t);
  await user.choose(write("parity.phz", bytes));
  await user.button("Verify").click();
  await user.sees("#report", "The archive is sound");
  await user.choose(write("repairable.phz", bytes.fill(0, 100_000, 100_100)));
  await user.sees("#archive-name", "repairable.phz");
  await user.button("Verify").click();
  await user.sees("#report", "can mend it");
});

test("a hard link to a damaged file is named as lost, and not as saved", async (t) => {
  const tree = makeTree({ "a.bin": FILES["a.bin"], other: "sound" });
  linkSync(join(tree, "a.bin"), join(tree, "twin"));
  const bytes = readFileSync(pack("linked.phz", tree, "--method=store"));
  bytes.fill(0, 100_000, 100_100);
  const user = await visit(t);
  await user.choose(write("linked.phz", bytes));
  assertFiles(await user.saveZip(), { other: "sound" });
  await user.sees("#report", "but without 2 entries");
  await user.sees(".problems li", "twin: is damaged; left out");
  assert.equal(await user.page.locator(".problems li").count(), 2);
});

test("damage deep in a long file stops a zip, and the next one leaves the file out", async (t) => {
  const user = await visit(t);
  await user.choose(write("deep.phz", flipped(placeOf(FILES["b.bin"], 8 << 20))));
  await user.button("Save all as zip").click();
  await user.sees("#report", "Save again to leave it out");
  assertFiles(await user.saveZip(), { "a.bin": FILES["a.bin"], "sub/c.bin": FILES["sub/c.bin"] });
});

test("an archive that is cut short shows what came before the cut", async (t) => {
  const user = await visit(t);
  await user.choose(write("cut.phz", sound.subarray(0, placeOf(FILES["b.bin"], 5 << 20))));
  await user.seesNames(["a.bin"]);
  await user.sees(".problems li", "b.bin: lost");
  await user.sees(".problems li", "may be lost without a name");
  assertFiles(await user.saveZip(), { "a.bin": FILES["a.bin"] });
  await user.sees("#report", "only the entries that were found intact");
});

test("a damaged index is rebuilt from the frames", async (t) => {
  const user = await visit(t);
  await user.choose(write("index.phz", flipped(sound.lastIndexOf("b.bin"))));
  await user.button("Find what is intact").click();
  await user.sees("#report", "No entry was lost");
  await user.seesNames(["sub", "a.bin", "b.bin"]);
  assertFiles(await user.saveZip(), FILES);
});

test("an archive that has lost its start can be searched", async (t) => {
  const user = await visit(t);
  await user.choose(write("late.phz", sound.subarray(placeOf(FILES["b.bin"], 0))));
  await user.button("Search it as a damaged archive").click();
  await user.seesNames(["sub"]);
  await user.sees(".problems li", "a.bin: lost");
  assertFiles(await user.saveZip(), { "sub/c.bin": FILES["sub/c.bin"] });
});

test("any other file gets a plain message", async (t) => {
  const user = await visit(t);
  await user.choose(write("empty", ""));
  await user.sees("#report", "empty: not a phz archive: it is empty");
  await user.choose(write("other.zip", "PK\x03\x04 and so on"));
  await user.sees("#report", "other.zip: not a phz archive: it is a zip file");
  await user.choose(write("letter.txt", "Dear reader,"));
  await user.sees("#report", "letter.txt: not a phz archive");
  await user.button("Search it as a damaged archive").click();
  await user.sees("#report", "no intact part of a phz archive is in it");
});

test("a browser whose modules cannot wait finds the same damage", async (t) => {
  const user = await visit(t);
  await user.page.evaluate(() => {
    const removal = "delete WebAssembly.Suspending; delete WebAssembly.promising;";
    window.Blob = class extends Blob {
      constructor(parts: BlobPart[] = [], options?: BlobPropertyBag) {
        super(options?.type === "text/javascript" ? [removal, ...parts] : parts, options);
      }
    };
  });
  await user.choose(write("late-flip.phz", flipped(placeOf(FILES["b.bin"], 8 << 20))));
  await user.button("Verify").click();
  await user.sees("#report", "The archive is damaged: 1 error");
  await user.sees(".problems li", "b.bin: damaged at byte");
  assert.equal(
    await user.page
      .workers()
      .at(-1)
      ?.evaluate(() => "Suspending" in WebAssembly),
    false,
  );
});

test("a file that changes on disk is not taken for a damaged one", async (t) => {
  const user = await visit(t);
  await user.choose(write("changing.phz", sound));
  await user.seesNames(["sub", "a.bin", "b.bin"]);
  write("changing.phz", "something else");
  await user.button("Verify").click();
  await user.sees("#report", "The file cannot be read");
});
