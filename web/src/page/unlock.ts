// The form that asks for a passphrase or a key file.

import { Failure, type FailureClass, type Secrets } from "../protocol";
import type { Archive } from "./archive";
import { byId, showScreen } from "./dom";
import { sentence } from "./format";

/** No key file is longer. This keeps a wrong choice from being read whole. */
const MAX_KEY_FILE_LEN = 1 << 20;

interface Question {
  text: string;
  wantsKeyFile: boolean;
  wantsPassphrase: boolean;
}

const QUESTIONS: Partial<Record<FailureClass, Question>> = {
  needsPassphrase: { text: "Enter its passphrase.", wantsKeyFile: false, wantsPassphrase: true },
  needsKey: { text: "Choose your secret key: an age or SSH key file.", wantsKeyFile: true, wantsPassphrase: false },
  needsKeyPassphrase: { text: "The key file has a passphrase of its own.", wantsKeyFile: true, wantsPassphrase: true },
};

/** Returns once the archive is unlocked, after asking the user as often as that takes. */
export async function unlock(archive: Archive): Promise<void> {
  const form = byId<HTMLFormElement>("unlock-form");
  let asked: Question | undefined;
  for (let attempt = archive.unlock(); ; attempt = answer(form).then((secrets) => archive.unlock(secrets))) {
    try {
      await attempt;
      form.reset();
      return;
    } catch (error) {
      const question = error instanceof Failure && QUESTIONS[error.problem.class];
      if (!question) throw error;
      // Finding that a key file is locked is no mistake of the user's.
      const isMistake = asked !== undefined && (asked.wantsPassphrase || !question.wantsPassphrase);
      const { message, hint } = error.problem;
      byId("unlock-error").textContent = isMistake ? `${message}. ${hint ? sentence(hint) : ""}` : "";
      ask(archive, question);
      asked = question;
    }
  }
}

function ask(archive: Archive, { text, wantsKeyFile, wantsPassphrase }: Question): void {
  const [keyFile, passphrase] = [byId<HTMLInputElement>("key-file"), byId<HTMLInputElement>("passphrase")];
  byId("unlock-title").textContent = `${archive.name} is encrypted`;
  byId("unlock-question").textContent = text;
  byId("key-file-field").hidden = !wantsKeyFile;
  byId("passphrase-field").hidden = !wantsPassphrase;
  keyFile.required = wantsKeyFile;
  passphrase.required = wantsPassphrase;
  passphrase.value = "";
  setBusy(false);
  showScreen("unlock");
  (wantsPassphrase ? passphrase : keyFile).focus();
}

function setBusy(isBusy: boolean): void {
  byId<HTMLButtonElement>("unlock-button").disabled = isBusy;
  byId("unlock-button").textContent = isBusy ? "Unlocking…" : "Unlock";
}

async function answer(form: HTMLFormElement): Promise<Secrets> {
  await new Promise<void>((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      resolve();
    };
  });
  setBusy(true);
  byId("unlock-error").textContent = "";
  const file = byId<HTMLInputElement>("key-file").files?.[0];
  if (file && file.size > MAX_KEY_FILE_LEN) {
    throw new Failure({ class: "needsKey", message: "That file is too large to be a key file", hint: null, key: null });
  }
  return {
    keyFile: file ? [...new Uint8Array(await file.arrayBuffer())] : null,
    passphrase: byId<HTMLInputElement>("passphrase").value || null,
  };
}
