import assert from "node:assert/strict";
import { readFileSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { packEmptyFiles } from "../tools/fixtures";
import { PAGE_URL } from "../tools/harness";
import { lines, makeTree, noise, pack, scratch, visit } from "./support";

const tree = makeTree({
  "a.txt": "first\n",
  "big.bin": noise(300_000),
  "docs/Notes.md": "héllo ✓\n",
  "docs/old/notes.txt": lines(20_000),
  "src/main.rs": noise(100_000, 1),
  "wide.txt": Buffer.from("\ufeffsixteen bits", "utf16le"),
});
symlinkSync("docs/Notes.md", join(tree, "link"));
utimesSync(join(tree, "a.txt"), 0, new Date("2021-03-04T05:06:07Z"));
const archive = pack("tree.phz", tree, "-z");
const TOP = ["docs", "src", "a.txt", "big.bin", "link", "wide.txt"];

test("folders come first, with sizes and times, and the columns sort", async (t) => {
  const user = await visit(t);
  await user.choose(archive);
  await user.seesNames(TOP);
  await user.button("a.txt, file, 6 B, 2021-03-04 05:06").waitFor();
  await user.button(/^src, folder, 97.7 KiB, /).waitFor();
  await user.button("Sort by size").click();
  await user.seesNames(["docs", "src", "big.bin", "wide.txt", "a.txt", "link"]);
  await user.button("Sort by size, now descending").click();
  await user.seesNames(["src", "docs", "link", "a.txt", "wide.txt", "big.bin"]);
});

test("the breadcrumbs and the back button lead out of a folder", async (t) => {
  const user = await visit(t);
  await user.choose(archive);
  await user.enter("docs", "old");
  await user.seesNames(["notes.txt"]);
  await user.page.goBack();
  await user.seesNames(["old", "Notes.md"]);
  await user.button("tree.phz").click();
  await user.seesNames(TOP);
});

test("a dropped file opens", async (t) => {
  const user = await visit(t);
  const dataTransfer = await user.page.evaluateHandle(
    (bytes) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], "dropped.phz"));
      return transfer;
    },
    Array.from(readFileSync(pack("small.phz", { only: "" }))),
  );
  await user.page.dispatchEvent("body", "drop", { dataTransfer });
  await user.seesNames(["only"]);
});

test("the filter searches the folders below, whatever the case", async (t) => {
  const user = await visit(t);
  await user.choose(archive);
  await user.seesNames(TOP);
  await user.page.getByRole("searchbox").fill("NOTES");
  await user.seesNames(["docs/Notes.md", "docs/old/notes.txt"]);
  await user.enter("docs/Notes.md");
  await user.sees("#preview pre", "héllo ✓");
  await user.page.getByRole("searchbox").fill("absent");
  await user.sees("#empty", "No name here contains that");
});

test("the preview shows text, and says what it cannot show", async (t) => {
  const user = await visit(t);
  await user.choose(archive);
  await user.enter("wide.txt");
  await user.sees("#preview pre", "sixteen bits");
  await user.enter("big.bin");
  await user.sees("#preview", "neither text nor a picture");
  await user.enter("link");
  await user.sees("#preview", "A symbolic link to docs/Notes.md");
  await user.enter("docs", "old", "notes.txt");
  await user.sees("#preview", "Only the first 128 KiB are shown");
  assert.equal(await user.page.locator("#preview pre").textContent(), lines(20_000).slice(0, 128 << 10));
});

test("the preview shows a picture, whatever its name", async (t) => {
  const user = await visit(t);
  const picture = await user.page.screenshot({ clip: { x: 0, y: 0, width: 70, height: 30 } });
  await user.choose(pack("picture.phz", { picture }));
  await user.enter("picture");
  await user.sees("figcaption", "70 × 30");
});

test("the treemap's areas follow the stored sizes, and a tile leads into its folder", async (t) => {
  const user = await visit(t);
  await user.choose(pack("stored.phz", { "big.bin": noise(300_000), "src/a": noise(100_000) }, "--method=store"));
  await user.button("Treemap").click();
  const areaOf = async (name: RegExp): Promise<number> => {
    const box = await user.button(name).boundingBox();
    return box ? box.width * box.height : 0;
  };
  const ratio = (await areaOf(/^big.bin: /)) / (await areaOf(/^src: /));
  assert(Math.abs(ratio - 3) < 0.1, `the ratio is ${ratio}`);
  await user.button(/^src: /).click({ position: { x: 10, y: 10 } });
  await user.button(/^a: /).click();
  await user.sees("#preview-name", "a");
});

test("the keyboard alone browses, previews and saves", async (t) => {
  const user = await visit(t);
  const { keyboard } = user.page;
  const chooser = user.page.waitForEvent("filechooser");
  await keyboard.press("Tab");
  await user.sees("button:focus", "Choose a file");
  await keyboard.press("Enter");
  await (await chooser).setFiles(archive);
  await user.sees(".row:focus", "docs");
  await keyboard.press("Enter");
  await user.sees(".row:focus", "old");
  await keyboard.press("ArrowDown");
  await keyboard.press("Enter");
  await user.sees("#preview pre", "héllo");
  await user.sees(".row[aria-current]:focus", "Notes.md");
  await keyboard.press("Tab");
  const [download] = await Promise.all([user.page.waitForEvent("download"), keyboard.press("Enter")]);
  assert.equal(readFileSync(await download.path(), "utf8"), "héllo ✓\n");
  await keyboard.press("Escape");
  await user.sees(".row:focus", "Notes.md");
  await keyboard.press("Backspace");
  await user.seesNames(TOP);
});

test("on a phone nothing is wider than the screen, and the preview takes it all", async (t) => {
  const user = await visit(t, PAGE_URL, { viewport: { width: 340, height: 640 }, hasTouch: true, isMobile: true });
  const width = (): Promise<number> => user.page.evaluate(() => document.documentElement.scrollWidth);
  assert.equal(await width(), 340);
  await user.choose(archive);
  await user.row("a.txt").waitFor();
  assert.equal(await width(), 340);
  await user.row("a.txt").tap();
  await user.sees("#preview pre", "first");
  assert.equal((await user.page.locator("#preview").boundingBox())?.width, 340);
  await user.button("Close the preview").tap();
  await user.row("a.txt").waitFor();
});

test("a folder that is too long for one element scrolls to its end with few rows in the page", async (t) => {
  const user = await visit(t);
  await user.choose(packEmptyFiles(join(scratch, "many.phz"), 300_000, (nth) => String(nth).padStart(6, "0")));
  await user.sees("#count", /^300,000 entries$/);
  await user.page.keyboard.press("End");
  await user.sees(".row:focus", "299999");
  await user.page
    .locator("#scroller")
    .evaluate((list) => list.scrollTo(0, (list.scrollHeight - list.clientHeight) / 2));
  await user.enter("150000");
  await user.sees("#preview-name", "150000");
  assert((await user.page.locator(".row").count()) < 100);
});
