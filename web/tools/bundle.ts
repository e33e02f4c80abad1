// Puts the module, the scripts and the styles into one HTML file: bundle MODULE.wasm OUTPUT.html

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

function bundle(entry: string, define: Record<string, string> = {}): string {
  const target = ["chrome120", "firefox121", "safari17"];
  const { outputFiles } = buildSync({ entryPoints: [entry], bundle: true, minify: true, write: false, target, define });
  return outputFiles.map((file) => file.text).join("");
}

/** Names inline code in a content security policy. */
function hashOf(code: string): string {
  return `'sha256-${createHash("sha256").update(code).digest("base64")}'`;
}

const [modulePath, outputPath] = process.argv.slice(2);
if (!modulePath || !outputPath) throw new Error("usage: bundle MODULE.wasm OUTPUT.html");

const style = bundle("src/style/index.css");
const script = bundle("src/page/main.ts", { WORKER_SCRIPT: JSON.stringify(bundle("src/worker/main.ts")) });
const module = gzipSync(readFileSync(modulePath), { level: 9 }).toString("base64");
const notice = `<!-- This page includes d3-hierarchy:\n${readFileSync("node_modules/d3-hierarchy/LICENSE", "utf8")}-->`;
const parts: Record<string, string> = {
  "{{script-hash}}": hashOf(script),
  "{{style-hash}}": hashOf(style),
  "<!--style-->": `<style>${style}</style>`,
  "<!--scripts-->": `<script id="module" type="text/plain">${module}</script>\n${notice}\n<script>${script}</script>`,
};

let page = readFileSync("src/index.html", "utf8");
for (const [marker, part] of Object.entries(parts)) {
  if (!page.includes(marker)) throw new Error(`src/index.html lacks ${marker}`);
  // With a function, a `$` in the part has no meaning.
  page = page.replace(marker, () => part);
}
writeFileSync(outputPath, page);
console.log(`${outputPath}: ${Buffer.byteLength(page)} bytes`);
