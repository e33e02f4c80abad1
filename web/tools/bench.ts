// Measures the page in headless Chromium: bench LINUX.phz [SMALL-FILE]
//
// LINUX.phz is a Linux source tree packed with -z, and SMALL-FILE is a path in it. The last measurement writes
// 5 GiB to the temporary directory.

import { mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { type BrowserContext, chromium, type Page } from "playwright-core";
import { packEmptyFiles, packHugeFile } from "./fixtures";
import { chromiumOptions, PAGE_PATH, PAGE_URL, phz, serve } from "./harness";

const RUNS = 5;
const HUGE_SIZE = 5 * 2 ** 30;
/** How long a user takes to choose a file, at the least. The page compiles its module meanwhile. */
const CHOOSING_MILLISECONDS = 500;

async function onPage<T>(context: BrowserContext, url: string, work: (page: Page) => Promise<T>): Promise<T> {
  const page = await context.newPage();
  page.setDefaultTimeout(600_000);
  await page.goto(url);
  await page.waitForTimeout(CHOOSING_MILLISECONDS);
  return work(page).finally(() => page.close());
}

function median(values: number[]): number {
  return values.toSorted((one, other) => one - other)[values.length >> 1] ?? Number.NaN;
}

/** Times, in the page, from the event that `act` causes until the frame that has an element for `selector`. */
async function secondsUntil(page: Page, event: string, selector: string, act: () => Promise<void>): Promise<number> {
  const timer = await page.evaluateHandle(
    (wanted) => {
      let start = 0;
      addEventListener(wanted.event, () => (start ||= performance.now()), { capture: true });
      const seconds = new Promise<number>((done) => {
        new MutationObserver((_, observer) => {
          if (!document.querySelector(wanted.selector)) return;
          observer.disconnect();
          requestAnimationFrame(() => done((performance.now() - start) / 1000));
        }).observe(document.body, { childList: true, subtree: true });
      });
      return { seconds };
    },
    { event, selector },
  );
  await act();
  return timer.evaluate(({ seconds }) => seconds);
}

async function firstListing(context: BrowserContext, archive: string): Promise<string> {
  const choose = (page: Page): Promise<number> =>
    secondsUntil(page, "change", ".row", () => page.setInputFiles("#archive", archive));
  const times: number[] = [];
  for (let run = 0; run < RUNS; run++) times.push(await onPage(context, PAGE_URL, choose));
  return `${median(times).toFixed(3)} s`;
}

/** Counts what the server sends until a file and its folder are on the screen, reached by clicks or else by its own address. */
async function traffic(context: BrowserContext, archive: string, path: string, byClicks: boolean): Promise<string> {
  const server = await serve(dirname(archive));
  const page = await context.newPage();
  await page.goto(`${PAGE_URL}?url=${server.url}/${basename(archive)}${byClicks ? "" : `#${path}`}`);
  if (byClicks) {
    const names = path.split("/");
    for (const nth of names.keys()) await page.click(`.row[data-key="${names.slice(0, nth + 1).join("/")}"]`);
  }
  await page.waitForSelector("#preview pre");
  await page.waitForSelector(".row");
  await page.close();
  server.close();
  const bytes = server.requests.reduce((sum, request) => sum + request.len, 0);
  return `${server.requests.length} requests, ${(bytes / 1e6).toFixed(2)} MB`;
}

async function scrolling(page: Page, archive: string): Promise<string> {
  const tasks = await page.evaluateHandle(() => {
    const durations: number[] = [];
    const observer = new PerformanceObserver((list) =>
      durations.push(...list.getEntries().map((task) => task.duration)),
    );
    observer.observe({ type: "longtask" });
    return durations;
  });
  await page.setInputFiles("#archive", archive);
  await page.hover(".row");
  for (let turn = 0; turn < 300; turn++) await page.mouse.wheel(0, turn < 150 ? 120 : 25_000);
  await page.getByText(/^100,000 entries$/).waitFor();
  await page.keyboard.press("End");
  await page.waitForSelector('.row[data-key="0099999.json"]');
  const longest = Math.max(0, ...(await tasks.jsonValue()));
  return longest > 0 ? `the longest task takes ${longest} ms` : "no task takes over 50 ms";
}

/** The two take turns, so that a change in the machine's speed hits both. */
async function verifying(context: BrowserContext, archive: string): Promise<string> {
  const verify = async (page: Page): Promise<number> => {
    await page.setInputFiles("#archive", archive);
    await page.waitForSelector(".row");
    await page.waitForTimeout(CHOOSING_MILLISECONDS);
    const seconds = await secondsUntil(page, "click", ".report", () => page.click("#verify"));
    if (!(await page.isVisible(".report.good"))) throw new Error(await page.innerText("#report"));
    return seconds;
  };
  const inPage: number[] = [];
  const native: number[] = [];
  for (let run = 0; run < RUNS; run++) {
    const start = performance.now();
    phz("verify", "-j1", archive);
    native.push((performance.now() - start) / 1000);
    inPage.push(await onPage(context, PAGE_URL, verify));
  }
  const ratio = median(inPage) / median(native);
  return `${median(inPage).toFixed(2)} s, against ${median(native).toFixed(2)} s: ${ratio.toFixed(2)} times as long`;
}

/** Returns the memory of all the browser's processes in MB, without mapped files. It needs Linux. */
async function memoryOf(context: BrowserContext): Promise<number> {
  const session = await context.browser()?.newBrowserCDPSession();
  if (!session) throw new Error("the browser is gone");
  let kilobytes = 0;
  for (const { id } of (await session.send("SystemInfo.getProcessInfo")).processInfo) {
    const status = readFileSync(`/proc/${id}/status`, "utf8");
    for (const field of status.matchAll(/Rss(?:Anon|Shmem):\s*(\d+)/g)) kilobytes += Number(field[1]);
  }
  await session.detach();
  return Math.round((kilobytes * 1024) / 1e6);
}

/** No script can answer the save picker, so it is made to return a real file in the browser's private folder. */
async function savingHugeFile(page: Page, archive: string): Promise<string> {
  const file = await page.evaluateHandle(async () => {
    const handle = await (await navigator.storage.getDirectory()).getFileHandle("huge", { create: true });
    Object.assign(window, { showSaveFilePicker: async () => handle });
    return handle;
  });
  await page.setInputFiles("#archive", archive);
  await page.click('.row[data-key="huge.bin"]');
  const before = await memoryOf(page.context());
  await page.click("#save-file");
  const peaks = [0, 0, 0, 0, 0];
  while (!(await page.isVisible(".report"))) {
    const share = await page.locator("#task-progress").evaluate((bar: HTMLProgressElement) => bar.value);
    const gibibyte = Math.min(4, Math.floor(5 * share));
    peaks[gibibyte] = Math.max(peaks[gibibyte] ?? 0, await memoryOf(page.context()));
    await page.waitForTimeout(100);
  }
  const saved = await file.evaluate(async (handle) => (await handle.getFile()).size);
  if (saved !== HUGE_SIZE) throw new Error(`${saved} bytes were saved: ${await page.innerText("#report")}`);
  return `${before} MB before; at most ${peaks.join(", ")} MB during each GiB`;
}

const [linuxPath, smallFile = "kernel/acct.c"] = process.argv.slice(2);
if (!linuxPath) throw new Error("usage: bench LINUX.phz [SMALL-FILE]");
const linux = resolve(process.env.INIT_CWD ?? ".", linuxPath);
const scratch = mkdtempSync(join(tmpdir(), "phz-bench-"));
// A profile on disk, as users have. Without one, the private folder would be kept in memory.
const context = await chromium.launchPersistentContext(join(scratch, "profile"), {
  ...chromiumOptions(),
  viewport: { width: 1280, height: 1400 },
});
const server = await serve(scratch);
const show = (what: string, figure: string): void => console.log(`${what.padEnd(50)} ${figure}`);
try {
  const flat = (nth: number): string => `${String(nth).padStart(7, "0")}.json`;
  const nested = (nth: number): string => `${Math.floor(nth / 1000)}/${flat(nth)}`;
  const inOneFolder = packEmptyFiles(join(scratch, "flat.phz"), 1_000_000, flat);
  const inManyFolders = packEmptyFiles(join(scratch, "nested.phz"), 1_000_000, nested);
  const long = packEmptyFiles(join(scratch, "long.phz"), 100_000, flat);
  const huge = packHugeFile(join(scratch, "huge.phz"), HUGE_SIZE, "the end");

  show("The page's size", `${(statSync(PAGE_PATH).size / 1e6).toFixed(2)} MB`);
  show("First listing: the Linux tree", await firstListing(context, linux));
  show("First listing: 1,000,000 files in one folder", await firstListing(context, inOneFolder));
  show("First listing: 1,000,000 files in 1,000 folders", await firstListing(context, inManyFolders));
  show(`From a URL to ${smallFile}, by clicks`, await traffic(context, linux, smallFile, true));
  show(`From a URL to ${smallFile}, by its address`, await traffic(context, linux, smallFile, false));
  show("Scrolling 100,000 entries", await onPage(context, PAGE_URL, (page) => scrolling(page, long)));
  show("Verifying, against phz verify -j1", await verifying(context, linux));
  show("Saving a 5 GiB file", await onPage(context, `${server.url}/phz.html`, (page) => savingHugeFile(page, huge)));
} finally {
  server.close();
  await context.close();
  rmSync(scratch, { recursive: true });
}
