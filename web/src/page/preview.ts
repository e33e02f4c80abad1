// The panel that shows one entry. Content becomes text or a bitmap, so HTML and SVG are shown as their source.

import { type Details, problemOf } from "../protocol";
import type { Archive } from "./archive";
import { byId, element } from "./dom";
import { formatMode, formatSize, formatTime } from "./format";

const TEXT_LEN = 128 << 10;
const MAX_PICTURE_LEN = 32 << 20;
const DUMP_LEN = 256;
const DUMP_WIDTH = 8;

/** Each bitmap format, by its first bytes in hex. */
const PICTURES: { type: string; start: RegExp }[] = [
  { type: "image/png", start: /^89504e470d0a1a0a/ },
  { type: "image/jpeg", start: /^ffd8ff/ },
  { type: "image/gif", start: /^474946383[79]61/ },
  { type: "image/webp", start: /^52494646.{8}57454250/ },
  { type: "image/avif", start: /^.{8}667479706176696[63]/ },
  { type: "image/bmp", start: /^424d.{8}00000000/ },
  { type: "image/x-icon", start: /^00000100..00/ },
];

let shown: Details | undefined;

export function closePreview(): void {
  shown = undefined;
  byId("preview").hidden = true;
  byId("preview-content").replaceChildren();
}

export async function showPreview(archive: Archive, entry: Details): Promise<void> {
  shown = entry;
  const facts = [formatTime(entry.modified), formatMode(entry.mode)];
  if (entry.kind === "file") facts.unshift(formatSize(entry.size));
  if (entry.hardLinkTarget) facts.push(`hard link to ${entry.hardLinkTarget}`);
  byId("preview-name").textContent = entry.name;
  byId("preview-facts").textContent = facts.join(" · ");
  byId("save-file").hidden = entry.kind !== "file";
  byId("preview-content").replaceChildren(note("Reading…"));
  byId("preview").hidden = false;

  const content = await contentOf(archive, entry).catch((error) => {
    const problem = problemOf(error);
    if (problem.class === "damaged") archive.damaged.add(entry.key);
    return [element("p", "note bad", problem.message)];
  });
  if (shown !== entry) return;
  byId("preview-content").replaceChildren(...content);
  byId("preview-content").scrollTo(0, 0);
}

function note(text: string): HTMLElement {
  return element("p", "note", text);
}

function hex(bytes: Uint8Array, separator: string): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(separator);
}

async function contentOf(archive: Archive, entry: Details): Promise<HTMLElement[]> {
  if (entry.kind === "symlink") return [note(`A symbolic link to ${entry.symlinkTarget}`)];
  if (entry.kind !== "file") return [note("A FIFO or a device. It has no content.")];
  if (entry.size === 0) return [note("This file is empty.")];
  const read = async (len: number): Promise<Uint8Array<ArrayBuffer>> =>
    (await archive.browser.exchange("read", { key: entry.key, offset: 0, len })).bytes;

  const start = await read(TEXT_LEN);
  const picture = PICTURES.find((format) => format.start.test(hex(start.subarray(0, 16), "")));
  if (!picture) return textOf(start, entry.size) ?? dumpOf(start);
  if (entry.size > MAX_PICTURE_LEN) return [note("This picture is too large to show here. Save it to see it.")];
  return pictureOf(new Blob([await read(entry.size)], { type: picture.type }), entry.name);
}

async function pictureOf(content: Blob, name: string): Promise<HTMLElement[]> {
  const image = element("img", "");
  image.alt = name;
  image.src = URL.createObjectURL(content);
  try {
    await image.decode();
    return [element("figure", "", image, element("figcaption", "", `${image.naturalWidth} × ${image.naturalHeight}`))];
  } catch {
    return [note("This browser cannot show this picture.")];
  } finally {
    URL.revokeObjectURL(image.src);
  }
}

/** Returns `undefined` unless the file looks like text. */
function textOf(start: Uint8Array, size: number): HTMLElement[] | undefined {
  const byteOrderMarks: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };
  const encoding = byteOrderMarks[hex(start.subarray(0, 2), "")] ?? "utf-8";
  const isCut = start.length < size;
  const text = new TextDecoder(encoding).decode(start, { stream: isCut });
  if (text.includes("\0")) return undefined;
  const notes: HTMLElement[] = [];
  if (isCut) notes.push(note(`Only the first ${formatSize(start.length)} are shown. Save the file to see it all.`));
  if (text.includes("\ufffd")) notes.push(note(`Bytes that are not ${encoding.toUpperCase()} are shown as \ufffd.`));
  return [...notes, element("pre", "", text)];
}

function dumpOf(start: Uint8Array): HTMLElement[] {
  const lines: string[] = [];
  for (let at = 0; at < Math.min(start.length, DUMP_LEN); at += DUMP_WIDTH) {
    const bytes = start.subarray(at, at + DUMP_WIDTH);
    const letters = String.fromCharCode(...bytes).replace(/[^ -~]/g, ".");
    lines.push(`${at.toString(16).padStart(4, "0")}  ${hex(bytes, " ").padEnd(3 * DUMP_WIDTH)} ${letters}`);
  }
  return [
    note("This is neither text nor a picture. It starts with these bytes."),
    element("pre", "", lines.join("\n")),
  ];
}
