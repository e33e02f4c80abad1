// A scratch folder and a browser for each test file, and the steps that a user takes.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { after, type TestContext } from "node:test";
import { type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { chromiumOptions, PAGE_URL, phz, type Quirks, type Server, serve } from "../tools/harness";

export type Files = Record<string, string | Buffer>;

export const scratch = mkdtempSync(join(tmpdir(), "phz-web-"));
const browser = await chromium.launch(chromiumOptions());
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/** Bytes that do not compress, and are the same each time. */
export function noise(len: number, seed = 0): Buffer {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(len));
}

export function lines(count: number): string {
  return Array.from({ length: count }, (_, nth) => `line ${nth} has the square ${nth * nth}\n`).join("");
}

export function makeTree(files: Files): string {
  const tree = mkdtempSync(join(scratch, "tree-"));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    writeFileSync(join(tree, path), content);
  }
  return tree;
}

export function pack(name: string, tree: Files | string, ...flags: string[]): string {
  phz("pack", "--force", ...flags, typeof tree === "string" ? tree : makeTree(tree), join(scratch, name));
  return join(scratch, name);
}

export function unzip(zip: Buffer): string {
  const folder = mkdtempSync(join(scratch, "unzipped-"));
  writeFileSync(`${folder}.zip`, zip);
  execFileSync("unzip", ["-q", `${folder}.zip`, "-d", folder], { env: { ...process.env, LC_ALL: "C.UTF-8" } });
  return folder;
}

/** Checks that the regular files under `folder` are exactly `files`. */
export function assertFiles(folder: string, files: Files): void {
  const found = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = found.map((entry) => relative(folder, join(entry.parentPath, entry.name)));
  assert.deepEqual(paths.sort(), Object.keys(files).sort());
  for (const [path, content] of Object.entries(files)) {
    assert(readFileSync(join(folder, path)).equals(Buffer.from(content)), `${path} differs`);
  }
}

export async function startServer(test: TestContext, quirks: Quirks = {}): Promise<Server> {
  const server = await serve(scratch, quirks);
  test.after(server.close);
  return server;
}

/** A page, which fails its test if a script throws or opens a dialog. */
export async function visit(test: TestContext, url = PAGE_URL, options: BrowserContextOptions = {}): Promise<User> {
  const context = await browser.newContext({ timezoneId: "UTC", ...options });
  const page = await context.newPage();
  const surprises: string[] = [];
  page.on("pageerror", (error) => surprises.push(error.message));
  page.on("dialog", (dialog) => surprises.push(`a dialog: ${dialog.message()}`));
  test.after(async () => {
    await context.close();
    assert.deepEqual(surprises, []);
  });
  await page.goto(url);
  return new User(page);
}

export function pageFor(archiveUrl: string, page = PAGE_URL): string {
  return `${page}?url=${encodeURIComponent(archiveUrl)}`;
}

export class User {
  constructor(readonly page: Page) {}

  choose(archive: string): Promise<void> {
    return this.page.setInputFiles("#archive", archive);
  }

  button(name: string | RegExp): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  row(name: string): Locator {
    return this.page.locator(".row").filter({ has: this.page.getByText(name, { exact: true }) });
  }

  async enter(...names: string[]): Promise<void> {
    for (const name of names) await this.row(name).click();
  }

  /** Waits for the text of the element that `selector` finds. */
  async sees(selector: string, text: string | RegExp): Promise<void> {
    const found = this.page.locator(selector);
    try {
      await found.filter({ hasText: text }).first().waitFor();
    } catch {
      const report = await this.page.locator("#report").innerText();
      assert.fail(`${selector} should show ${text}, but has ${await found.allInnerTexts()}. ${report}`);
    }
  }

  /** Waits for the list to have exactly these names. */
  async seesNames(names: string[]): Promise<void> {
    const areShown = (wanted: string): boolean =>
      JSON.stringify(Array.from(document.querySelectorAll(".row .name"), (name) => name.textContent)) === wanted;
    for (let tries = 0; tries < 600 && !(await this.page.evaluate(areShown, JSON.stringify(names))); tries++) {
      await this.page.waitForTimeout(50);
    }
    assert.deepEqual(await this.page.locator(".row .name").allTextContents(), names);
  }

  async download(buttonName: string | RegExp): Promise<{ name: string; bytes: Buffer }> {
    const [download] = await Promise.all([this.page.waitForEvent("download"), this.button(buttonName).click()]);
    return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
  }

  async saveFile(name: string): Promise<Buffer> {
    await this.enter(name);
    await this.sees("#preview-name", name);
    return (await this.download("Save")).bytes;
  }

  async saveZip(): Promise<string> {
    return unzip((await this.download(/^Save .* as zip$/)).bytes);
  }
}
