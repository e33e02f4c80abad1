import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { assertFiles, noise, pack, pageFor, scratch, startServer, type User, visit } from "./support";

const FILES = { "a.txt": "a secret", "b.bin": noise(3 << 20) };

function sshKey(type: string, passphrase: string): string {
  const path = join(scratch, type);
  execFileSync("ssh-keygen", ["-q", "-t", type, "-N", passphrase, "-f", path]);
  return path;
}

async function givePassphrase(user: User, passphrase: string): Promise<void> {
  await user.page.getByLabel("Passphrase").fill(passphrase);
  await user.button("Unlock").click();
}

async function giveKey(user: User, path: string): Promise<void> {
  await user.button("Unlock").waitFor();
  await user.page.getByLabel("Key file").setInputFiles(path);
  await user.button("Unlock").click();
}

const ageKey = join(scratch, "age-key");
execFileSync("age-keygen", ["-o", ageKey], { stdio: "pipe" });
const recipient = execFileSync("age-keygen", ["-y", ageKey], { encoding: "utf8" }).trim();
const byKey = pack("key.phz.age", FILES, "--method=store", "--recipient", recipient);
const rsaKey = sshKey("rsa", "");

test("a passphrase opens it, after a wrong one", async (t) => {
  writeFileSync(join(scratch, "passphrase"), "süß 1\n");
  const user = await visit(t);
  await user.choose(pack("words.phz.age", FILES, "-z", "--passphrase-file", join(scratch, "passphrase")));
  await givePassphrase(user, "wrong");
  await user.sees("#unlock-error", "the passphrase does not open it");
  await givePassphrase(user, "süß 1");
  assertFiles(await user.saveZip(), FILES);
});

test("a key file opens one at a URL, after wrong ones, and its names stay out of the address", async (t) => {
  const user = await visit(t, pageFor(`${(await startServer(t)).url}/key.phz.age`));
  await giveKey(user, rsaKey);
  await user.sees("#unlock-error", "no key that was given opens it");
  await giveKey(user, byKey);
  await user.sees("#unlock-error", "too large to be a key file");
  await giveKey(user, ageKey);
  assert.equal((await user.saveFile("a.txt")).toString(), "a secret");
  assert(!user.page.url().includes("a.txt"));
});

test("an RSA key opens it", async (t) => {
  const user = await visit(t);
  await user.choose(pack("rsa.phz.age", FILES, "--recipients-file", `${rsaKey}.pub`));
  await giveKey(user, rsaKey);
  await user.seesNames(["a.txt", "b.bin"]);
});

test("a key's own passphrase is asked for", async (t) => {
  const key = sshKey("ed25519", "for the key");
  const user = await visit(t);
  await user.choose(pack("ssh.phz.age", FILES, "--recipients-file", `${key}.pub`));
  await giveKey(user, key);
  await user.sees("#unlock-question", "a passphrase of its own");
  await givePassphrase(user, "for the key");
  await user.seesNames(["a.txt", "b.bin"]);
});

test("one that is cut short shows what came before the cut", async (t) => {
  writeFileSync(join(scratch, "cut.age"), readFileSync(byKey).subarray(0, 2 << 20));
  const user = await visit(t);
  await user.choose(join(scratch, "cut.age"));
  await giveKey(user, ageKey);
  await user.seesNames(["a.txt"]);
  assert.equal((await user.saveFile("a.txt")).toString(), "a secret");
});
