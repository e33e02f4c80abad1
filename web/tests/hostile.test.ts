import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import type { Page, Worker } from "playwright-core";
import { makeTree, pack, pageFor, startServer, visit } from "./support";

const MARKUP = `<img src=x onerror="alert(1)"><b id=planted>`;

test("names and contents stay text", async (t) => {
  const server = await startServer(t);
  const contents = {
    "page.html": `<script>alert(2)</script><img src="${server.url}/seen"><b id=planted>`,
    "drawing.svg": `<svg xmlns="http://www.w3.org/2000/svg" onload="alert(3)"><image href="${server.url}/seen"/></svg>`,
  };
  const tree = makeTree({
    ...contents,
    [`${MARKUP}/${MARKUP}`]: MARKUP,
    "evil\u202etxt.exe": "",
    "a\nb": "",
    "%41": "",
  });
  symlinkSync(MARKUP, join(tree, "link"));
  const user = await visit(t);
  const assertNothingPlanted = async (): Promise<void> =>
    assert.equal(await user.page.locator("#planted, img, iframe, object, embed").count(), 0);

  await user.choose(pack(`${MARKUP}.phz`, tree));
  await user.seesNames([MARKUP, "%41", "a\\nb", "drawing.svg", "evil\\xe2\\x80\\xaetxt.exe", "link", "page.html"]);
  for (const [name, content] of Object.entries(contents)) {
    await user.enter(name);
    await user.sees("#preview pre", content);
    await assertNothingPlanted();
  }
  await user.enter("%41");
  await user.sees("#preview", "This file is empty");
  await user.enter("link");
  await user.sees("#preview", MARKUP);
  await assertNothingPlanted();
  await user.enter(MARKUP);
  await user.seesNames([MARKUP]);
  await user.button("Treemap").click();
  await user.page.locator("button.tile").click();
  await user.sees("#preview pre", MARKUP);
  await assertNothingPlanted();
  assert.deepEqual(server.requests, []);
});

function canFetch(from: Page | Worker, url: string): Promise<boolean> {
  const attempt = (target: string): Promise<boolean> =>
    fetch(target).then(
      () => true,
      () => false,
    );
  return (from as Worker).evaluate(attempt, url);
}

test("with a file open, the page and its worker can request nothing", async (t) => {
  const server = await startServer(t);
  const user = await visit(t);
  await user.choose(pack("plain.phz", { a: "" }));
  await user.seesNames(["a"]);
  assert.equal(user.page.workers().length, 1);
  for (const from of [user.page, ...user.page.workers()]) assert(!(await canFetch(from, `${server.url}/plain.phz`)));
  assert.deepEqual(server.requests, []);
});

test("with a URL open, they can request that alone", async (t) => {
  pack("named.phz", { a: "" });
  const [server, other] = [await startServer(t), await startServer(t)];
  const user = await visit(t, pageFor(`${server.url}/named.phz`));
  await user.seesNames(["a"]);
  assert.equal(user.page.workers().length, 1);
  for (const from of [user.page, ...user.page.workers()]) {
    assert(await canFetch(from, `${server.url}/named.phz`));
    assert(!(await canFetch(from, `${server.url}/else`)));
    assert(!(await canFetch(from, `${other.url}/named.phz`)));
  }
  assert.deepEqual(other.requests, []);
});

test("markup that did get into the page could run and load nothing", async (t) => {
  const server = await startServer(t);
  const user = await visit(t);
  const blocked = await user.page.evaluate(
    (url) =>
      new Promise<string[]>((resolve) => {
        const directives: string[] = [];
        addEventListener("securitypolicyviolation", (event) => {
          if (directives.push(event.effectiveDirective) === 2) resolve(directives.sort());
        });
        setTimeout(() => resolve(directives), 10_000);
        document.body.insertAdjacentHTML("beforeend", `<img src="${url}/seen" onerror="alert(1)">`);
      }),
    server.url,
  );
  assert.deepEqual(blocked, ["img-src", "script-src-attr"]);
  assert.deepEqual(server.requests, []);
});
