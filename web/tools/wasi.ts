// Runs a WASI program under Node, as cargo's runner for the coder's tests: wasi PROGRAM.wasm [ARGUMENT...]

import { readFileSync } from "node:fs";
import { WASI } from "node:wasi";

const args = process.argv.slice(2);
const wasi = new WASI({ version: "preview1", args, env: { PHZ_KERNEL: process.env.PHZ_KERNEL ?? "" } });
const imports = wasi.getImportObject() as WebAssembly.Imports;
const { instance } = await WebAssembly.instantiate(readFileSync(args[0] ?? ""), imports);
process.exitCode = wasi.start(instance);
