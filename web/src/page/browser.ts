// The screen of an open archive: where the user is in it, and what each control does.

import { Failure, type Key, type Named, type Place, type Tile } from "../protocol";
import type { Archive } from "./archive";
import { recover, recoveryLabel, verify } from "./checking";
import { button, byId, element, showScreen } from "./dom";
import { formatCount, formatSize } from "./format";
import { Listing } from "./listing";
import { closePreview, showPreview } from "./preview";
import type { Reader } from "./reader";
import { type Action, showFailure } from "./report";
import { saveFile, saveIntoFolder, saveZip } from "./saving";
import { runTask } from "./task";
import { Treemap } from "./treemap";

/** The folders' sizes take the whole index. One on a server is read unasked only up to this size. */
const SMALL_INDEX_LEN = 256 << 10;
const FILTER_DELAY_MILLISECONDS = 120;

type View = "list" | "space";

/** One entry of the browser's history. */
interface Visit {
  /** Tells the visits of this archive from those of earlier ones. */
  opening: number;
  folder: Key;
  entry: Key | null;
}

export class Browser {
  private readonly listing = new Listing({
    onChoose: (row) => this.act((archive) => this.go(archive, row.key)),
    onFailure: (error) => this.fail(error),
  });
  private readonly treemap = new Treemap(byId("treemap"), (key) => this.act((archive) => this.go(archive, key)));
  private readonly filter = byId<HTMLInputElement>("filter");
  private archive: Archive | undefined;
  private opening = 0;
  /** The folders down to the one that is shown, and the entry in the preview. It is unset at first. */
  private place: Place | undefined;
  private view: View = "list";
  private isMeasuring = false;
  private filterTimer = 0;

  constructor() {
    const onClick = (id: string, action: (archive: Archive) => Promise<unknown>): void => {
      byId(id).onclick = () => this.act(action);
    };
    onClick("verify", (archive) => verify(archive, this.recovery(archive)).then(() => this.listing.refresh()));
    onClick("save-file", async (archive) => this.place?.entry && saveFile(archive, this.place.entry));
    onClick("save-zip", (archive) => this.saveZip(archive));
    onClick("save-folder", (archive) => saveIntoFolder(archive, this.folderToSave(archive)));
    onClick("view-list", (archive) => this.switchTo(archive, "list"));
    onClick("view-space", (archive) => this.switchTo(archive, "space"));
    onClick("count-sizes", (archive) => this.countSizes(archive));
    onClick("close-preview", (archive) => this.goUp(archive));
    byId("save-folder").hidden = !window.showDirectoryPicker;
    this.filter.oninput = () => {
      clearTimeout(this.filterTimer);
      this.filterTimer = setTimeout(
        () => this.act((archive) => this.switchTo(archive, "list")),
        FILTER_DELAY_MILLISECONDS,
      );
    };
    addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("popstate", ({ state }) => this.act((archive) => this.revisit(archive, state)));
  }

  /** Shows an archive whose index is open. */
  show(archive: Archive): void {
    this.close();
    this.archive = archive;
    this.opening = Math.random();
    const { entries = 0, fileBytes = 0, indexBytes = 0 } = archive.summary ?? {};
    const facts = [formatCount(entries, "entry", "entries"), `${formatSize(fileBytes)} in ${formatSize(archive.len)}`];
    if (archive.isEncrypted) facts.push("encrypted");
    if (archive.isPatched) facts.unshift("Damaged");
    byId("archive-name").textContent = archive.name;
    byId("archive-facts").textContent = facts.join(" · ");
    byId("archive-bar").hidden = false;
    document.title = `${archive.name} – phz`;
    showScreen("browser");

    const countsUnasked = !archive.isRemote || archive.isPatched || indexBytes <= SMALL_INDEX_LEN;
    byId("count-sizes").textContent = `Show folder sizes (reads ${formatSize(indexBytes)})`;
    byId("count-sizes").hidden = countsUnasked;
    this.act(async () => {
      await this.revisit(archive, null);
      if (countsUnasked) await this.countSizes(archive);
    });
  }

  close(): void {
    this.archive = undefined;
    this.place = undefined;
    this.view = "list";
    this.listing.clear();
    closePreview();
    byId("archive-bar").hidden = true;
    document.title = "phz";
  }

  /** The action that searches a damaged archive, and shows what it finds. */
  recovery(archive: Archive): Action {
    return { label: recoveryLabel(archive), run: () => recover(archive, () => this.show(archive)).catch(showFailure) };
  }

  private act(action: (archive: Archive) => Promise<unknown>): void {
    if (this.archive) action(this.archive).catch((error) => this.fail(error));
  }

  private fail(error: unknown): void {
    const canRecover = error instanceof Failure && error.problem.class === "damaged" && !this.archive?.isPatched;
    showFailure(error, canRecover && this.archive ? this.recovery(this.archive) : undefined);
  }

  private get folder(): Key {
    return this.place?.folders.at(-1)?.key ?? "";
  }

  /** Enters a folder, or previews another entry without leaving the folder that is shown. */
  private async go(archive: Archive, key: Key): Promise<void> {
    const found = await archive.browser.ask("locate", { key });
    const place = found.entry ? { folders: this.place?.folders ?? found.folders, entry: found.entry } : found;
    // Looking through many files should not fill the history.
    this.record(archive, place, place.entry && this.place?.entry ? "replaceState" : "pushState");
    await this.arrive(archive, place);
  }

  /** Closes the preview or, if there is none, goes to the folder above. */
  private async goUp(archive: Archive): Promise<void> {
    if (this.place?.entry) await this.go(archive, this.folder);
    else if (this.folder) await this.go(archive, this.place?.folders.at(-2)?.key ?? "");
  }

  /** Goes to a visit in the history, or else to the path in the page's address. */
  private async revisit(archive: Archive, visit: Visit | null): Promise<void> {
    const locate = (key: Key): Promise<Place> => archive.browser.ask("locate", { key });
    let place: Place = { folders: [], entry: null };
    if (visit?.opening === this.opening) {
      place = { folders: (await locate(visit.folder)).folders, entry: (await locate(visit.entry ?? "")).entry };
    } else if (archive.isRemote) {
      try {
        place = await locate(location.hash.slice(1));
      } catch (error) {
        this.fail(error);
      }
    }
    this.record(archive, place, "replaceState");
    await this.arrive(archive, place);
  }

  private record(archive: Archive, place: Place, method: "pushState" | "replaceState"): void {
    const visit: Visit = {
      opening: this.opening,
      folder: place.folders.at(-1)?.key ?? "",
      entry: place.entry?.key ?? null,
    };
    const address = new URL(location.href);
    // The address of an archive on a server can be passed on. Names that are secret stay out of it.
    address.hash = archive.isRemote && !archive.isEncrypted ? (visit.entry ?? visit.folder) : "";
    if (!archive.isRemote) address.search = "";
    history[method](visit, "", address);
  }

  private async arrive(archive: Archive, place: Place): Promise<void> {
    const folderBefore = this.place && this.folder;
    const hadPreview = Boolean(this.place?.entry);
    this.place = place;
    const hasMoved = this.folder !== folderBefore;
    if (hasMoved) {
      this.filter.value = "";
      this.showBreadcrumbs(archive, place.folders);
    }
    if (place.entry) {
      const previewed = showPreview(archive, place.entry);
      // On a phone the preview hides the list, and with it the focus.
      if (byId("entries").offsetParent === null) byId("close-preview").focus();
      await previewed;
    } else {
      closePreview();
      if (hadPreview && !hasMoved) this.listing.focus();
    }
    if (this.archive !== archive) return;
    this.listing.select(this.place?.entry?.key);
    if (hasMoved) await this.showFolder(archive, !place.entry);
  }

  private showBreadcrumbs(archive: Archive, folders: Named[]): void {
    const crumbs = [{ key: "", name: archive.name }, ...folders].map(({ key, name }) =>
      button("", () => this.act(() => this.go(archive, key)), name),
    );
    crumbs.at(-1)?.setAttribute("aria-current", "location");
    byId("breadcrumbs").replaceChildren(...crumbs.map((crumb) => element("li", "", crumb)));
    byId("breadcrumbs").scrollLeft = byId("breadcrumbs").scrollWidth;
  }

  private switchTo(archive: Archive, view: View): Promise<void> {
    if (view === "space") this.filter.value = "";
    this.view = view;
    return this.showFolder(archive, false);
  }

  private async showFolder(archive: Archive, takesFocus: boolean): Promise<void> {
    const isList = this.view === "list";
    // The filter does not limit what is saved, and "all" could be taken to mean its matches.
    const saved = this.filter.value ? "whole folder" : this.folder ? "folder" : "all";
    byId("save-zip-label").textContent = `Save ${saved} as zip`;
    byId("view-list").ariaPressed = String(isList);
    byId("view-space").ariaPressed = String(!isList);
    byId("list").hidden = !isList;
    byId("treemap").hidden = isList;
    if (isList) return this.listing.show(archive, this.folder, this.filter.value, takesFocus);
    return this.showSpace(archive, takesFocus);
  }

  private async showSpace(archive: Archive, takesFocus: boolean): Promise<void> {
    this.listing.clear();
    this.treemap.show(undefined);
    if (this.isMeasuring) return;
    let top: Tile | undefined;
    this.isMeasuring = true;
    await runTask(archive, "Measuring the space", async ({ reader }) => {
      top = await this.measure(reader);
      return undefined;
    }).catch(showFailure);
    this.isMeasuring = false;
    if (this.archive !== archive || this.view !== "space") return;
    // It was cancelled or has failed, or other work is under way.
    if (!top) return this.switchTo(archive, "list");
    byId("count").textContent = `${formatSize(top.storedSize)} in the archive, ${formatSize(top.size)} unpacked`;
    this.treemap.show(top);
    if (takesFocus) byId("treemap").querySelector("button")?.focus();
  }

  /** Measures again if the user has moved on meanwhile. */
  private async measure(reader: Reader): Promise<Tile> {
    const key = this.folder;
    const top = await reader.ask("space", { key });
    return key === this.folder ? top : this.measure(reader);
  }

  private async countSizes(archive: Archive): Promise<void> {
    const opening = this.opening;
    byId("count-sizes").hidden = true;
    try {
      for (let isComplete = false; !isComplete && this.opening === opening; ) {
        const state = await archive.browser.ask("extendSizes", {});
        const share = Math.floor((100 * state.counted) / (archive.summary?.entries || 1));
        byId("sizes-progress").textContent = `Adding up folder sizes: ${share}%`;
        isComplete = state.isComplete;
      }
    } finally {
      byId("sizes-progress").textContent = "";
    }
    if (this.view === "list") await this.listing.refresh();
  }

  private folderToSave(archive: Archive): Named {
    const stem = archive.name.replace(/(\.phz)?(\.age)?$/i, "") || "archive";
    return this.place?.folders.at(-1) ?? { key: "", name: stem };
  }

  private async saveZip(archive: Archive): Promise<void> {
    const folder = this.folderToSave(archive);
    const size = await archive.browser.ask("folderSize", { key: folder.key });
    await saveZip(archive, folder, size ?? archive.summary?.fileBytes ?? 0);
  }

  private onKey(event: KeyboardEvent): void {
    if (!this.archive || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target === this.filter) {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      this.listing.focus();
    } else if (event.key === "/") {
      this.filter.focus();
    } else if (event.key === "Backspace" || (event.key === "Escape" && this.place?.entry)) {
      this.act((archive) => this.goUp(archive));
    } else {
      return;
    }
    event.preventDefault();
  }
}
