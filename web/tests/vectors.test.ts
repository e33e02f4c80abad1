import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { crc32, inflateRawSync } from "node:zlib";
import { type User, visit } from "./support";

const VECTORS = "../spec/vectors";

interface ManifestEntry {
  path_hex: string;
  type: string;
  size: number;
  crc32?: number;
  target_hex?: string;
}

function linesOf(path: string): string[] {
  return readFileSync(`${VECTORS}/${path}`, "utf8").split("\n").filter(Boolean);
}

/**
 * Returns the CRC of each regular file in a small zip file, by the path that it had in the archive. unzip could not
 * give some of the vectors' names to files on disk.
 */
function crcsInZip(zip: Buffer): Record<string, number> {
  const crcs: Record<string, number> = {};
  for (let at = zip.readUInt32LE(zip.length - 6); zip.readUInt32LE(at) === 0x02014b50; ) {
    const nameEnd = at + 46 + zip.readUInt16LE(at + 28);
    const name = zip.toString("latin1", at + 46, nameEnd);
    const path = name.replace(/%([0-9A-F]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    const local = zip.readUInt32LE(at + 42);
    const data = zip.subarray(local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28));
    const isFile = (zip.readUInt16LE(at + 40) & 0o170000) === 0o100000;
    if (isFile) crcs[Buffer.from(path, "latin1").toString("hex")] = crc32(inflateRawSync(data));
    at = nameEnd + zip.readUInt16LE(at + 30) + zip.readUInt16LE(at + 32);
  }
  return crcs;
}

function crcsInManifest(entries: ManifestEntry[]): Record<string, number> {
  const crcs: Record<string, number> = {};
  for (const entry of entries) {
    const content = entry.type === "hardlink" ? entries.find((other) => other.path_hex === entry.target_hex) : entry;
    const fitsInZip = entry.path_hex.length / 2 < 0xffff;
    if (content?.crc32 !== undefined && fitsInZip) crcs[entry.path_hex] = content.crc32;
  }
  return crcs;
}

/** Clicks without waiting for the button to stand still, which would take most of the time. */
function press(user: User, id: string): Promise<void> {
  return user.page.dispatchEvent(`#${id}`, "click");
}

test("every valid vector verifies, and its files have the manifest's bytes", async (t) => {
  const names = readdirSync(`${VECTORS}/valid`).filter((name) => name.endsWith(".phz"));
  assert(names.length > 80);
  const user = await visit(t);
  for (const name of names) {
    const manifest = linesOf(`valid/${name.replace(/phz$/, "jsonl")}`).map((line) => JSON.parse(line));
    await user.choose(`${VECTORS}/valid/${name}`);
    await user.sees("#archive-name", name);
    await user.sees("#archive-facts", new RegExp(`^${manifest.length} entr`));
    await press(user, "verify");
    await user.sees("#report", "The archive is sound");
    assert.deepEqual(crcsInZip((await user.download("Save all as zip")).bytes), crcsInManifest(manifest), name);
  }
});

test("every invalid vector is refused or found to be damaged", async (t) => {
  const vectors = linesOf("invalid/expected.tsv").map((line) => line.split("\t"));
  assert(vectors.length > 200);
  const messages: Record<string, RegExp> = {
    "not-an-archive": /not a phz archive/,
    unsupported: /newer release of phz/,
  };
  const user = await visit(t);
  for (const [name = "", errorClass = ""] of vectors) {
    await user.choose(`${VECTORS}/invalid/${name}`);
    await user.page.locator("#browser:visible, .report").first().waitFor();
    await user.page.locator("#task").waitFor({ state: "hidden" });
    if (await user.page.isVisible("#browser")) {
      await press(user, "verify");
      await user.sees("#report", /The archive is (sound|damaged: )|stopped/);
    }
    const report = `${name}\n${await user.page.innerText("#report")}`;
    assert.match(report, messages[errorClass] ?? /\n.*(is damaged|no intact part)/);
    assert.doesNotMatch(report, /stopped unexpectedly/);
  }
});
