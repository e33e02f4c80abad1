// The start of the page, and the ways to open an archive.

import { Failure, type Origin } from "../protocol";
import { Archive } from "./archive";
import { Browser } from "./browser";
import { byId, showScreen } from "./dom";
import { compileModule } from "./reader";
import { forbidRequestsExcept, nameIn, parseUrl, probe } from "./remote";
import { clearReport, showFailure, showReport } from "./report";
import { unlock } from "./unlock";

/** A damaged archive on a server is searched unasked only up to this size, since all of it must be read. */
const SMALL_REMOTE_LEN = 16 << 20;

const browser = new Browser();
let current: Archive | undefined;
/** Counts the user's choices, so that one that was slow to open does not displace a later one. */
let choices = 0;

function close(): void {
  choices += 1;
  current?.close();
  current = undefined;
  browser.close();
  byId<HTMLFormElement>("unlock-form").reset();
  clearReport();
  showScreen("welcome");
  byId("opening").textContent = "";
}

async function open(name: string, origin: Origin | Promise<Origin>): Promise<void> {
  close();
  const choice = choices;
  byId("opening").textContent = `Opening ${name}…`;
  try {
    const [module, found] = await Promise.all([compileModule(), origin]);
    if (choice !== choices) return;
    current = new Archive(module, found, name);
    await openIndex(current);
  } catch (error) {
    if (choice !== choices) return;
    showScreen("welcome");
    showFailure(error);
  } finally {
    if (choice === choices) byId("opening").textContent = "";
  }
}

async function openIndex(archive: Archive): Promise<void> {
  archive.browser.onNotice = (notice) => {
    if ("problem" in notice)
      showReport({ tone: "warning", headline: notice.problem.message, hint: notice.problem.hint });
  };
  await unlock(archive);
  try {
    await archive.open();
    browser.show(archive);
  } catch (error) {
    const failureClass = error instanceof Failure ? error.problem.class : "other";
    if (failureClass !== "damaged" && failureClass !== "unrecognised") throw error;
    const recovery = browser.recovery(archive);
    showScreen("welcome");
    if (failureClass === "unrecognised") {
      showFailure(error, { ...recovery, label: "Search it as a damaged archive" });
    } else if (archive.isRemote && archive.len > SMALL_REMOTE_LEN) {
      showFailure(error, recovery);
    } else {
      showFailure(error);
      recovery.run();
    }
  }
}

function listenForFiles(): void {
  const input = byId<HTMLInputElement>("archive");
  input.onchange = () => {
    const file = input.files?.[0];
    if (file) open(file.name, file);
    // Otherwise choosing the same file again would be no change.
    input.value = "";
  };
  byId("choose").onclick = () => input.click();

  const hasFiles = (event: DragEvent): boolean => event.dataTransfer?.types.includes("Files") ?? false;
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dragging");
  });
  addEventListener("dragleave", () => document.body.classList.remove("dragging"));
  addEventListener("drop", (event) => {
    document.body.classList.remove("dragging");
    if (!hasFiles(event)) return;
    event.preventDefault();
    const [file, ...others] = event.dataTransfer?.files ?? [];
    if (others.length > 0) showFailure(Failure.of("Several files were dropped", "drop one archive at a time"));
    else if (file) open(file.name, file);
  });
}

/** Opens the URL in the page's address, if it has one. No other can be requested until the page is loaded again. */
function openAddress(): void {
  const text = new URLSearchParams(location.search).get("url");
  let url: URL | null = null;
  try {
    if (text) url = parseUrl(text);
  } catch (error) {
    showFailure(error);
  }
  forbidRequestsExcept(url);
  byId<HTMLInputElement>("url").value = text ?? "";
  if (url) open(nameIn(url), probe(url));
}

openAddress();
listenForFiles();
byId("url-form").onsubmit = (event) => {
  event.preventDefault();
  location.assign(`?${new URLSearchParams({ url: byId<HTMLInputElement>("url").value.trim() })}`);
};
for (const id of ["close-archive", "unlock-cancel"]) {
  byId(id).onclick = () => {
    close();
    byId("choose").focus();
  };
}
compileModule().catch(showFailure);
