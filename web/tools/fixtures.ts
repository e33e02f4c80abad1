// Archives that are quicker to make than a tree on disk would be.

import { closeSync, ftruncateSync, mkdirSync, openSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { phz } from "./harness";

const TAR_BLOCK = 512;

function emptyTarMember(name: string): Buffer {
  const header = Buffer.alloc(TAR_BLOCK);
  header.write(name, 0);
  header.write(["0000644", "0000000", "0000000", "00000000000", "14524770400", "        0"].join("\0"), 100);
  header.write("ustar\x0000", 257);
  const checksum = header.reduce((sum, byte) => sum + byte);
  header.write(`${checksum.toString(8).padStart(6, "0")}\0`, 148);
  return header;
}

/** Makes an archive of `count` empty files. */
export function packEmptyFiles(archive: string, count: number, nameOf: (nth: number) => string): string {
  const tar = `${archive}.tar`;
  const file = openSync(tar, "w");
  for (let nth = 0; nth < count; nth++) writeSync(file, emptyTarMember(nameOf(nth)));
  writeSync(file, Buffer.alloc(2 * TAR_BLOCK));
  closeSync(file);
  phz("pack", "--force", "--from-tar", tar, archive);
  rmSync(tar);
  return archive;
}

/** Makes an archive of `huge.bin`, which is a hole and then `end`, and `small.txt`. */
export function packHugeFile(archive: string, size: number, end: string): string {
  const tree = `${archive}.tree`;
  mkdirSync(tree);
  const file = openSync(join(tree, "huge.bin"), "w");
  ftruncateSync(file, size);
  writeSync(file, end, size - end.length);
  closeSync(file);
  writeFileSync(join(tree, "small.txt"), "small");
  phz("pack", "--force", tree, archive);
  rmSync(tree, { recursive: true });
  return archive;
}
