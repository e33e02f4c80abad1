// The list of a folder's entries, or of a filter's matches. The worker holds the rows.

import { type Column, Failure, type Key, type Kind, type ListingState, type Order, type Row } from "../protocol";
import type { Archive } from "./archive";
import { button, byId, element, type IconName, icon } from "./dom";
import { formatCount, formatSize, formatTime } from "./format";
import { VirtualList } from "./virtual-list";

/** A folder on a server is listed only this far beyond the screen, unless it is sorted or filtered. */
const REMOTE_ROWS_AHEAD = 1000;
const COLUMNS: Column[] = ["name", "size", "modified"];

const KINDS: Record<Kind, { icon: IconName; noun: string }> = {
  file: { icon: "file", noun: "file" },
  folder: { icon: "folder", noun: "folder" },
  symlink: { icon: "link", noun: "symbolic link" },
  hardLink: { icon: "link", noun: "hard link" },
  special: { icon: "special", noun: "special file" },
};

export interface ListingEvents {
  onChoose(row: Row): void;
  onFailure(error: unknown): void;
}

/** What is being listed. Work for an older one stops when it finds another in its place. */
interface Query {
  archive: Archive;
  filter: string;
  state: ListingState;
  isExtending: boolean;
}

export class Listing {
  private readonly list = new VirtualList(byId("scroller"), byId("rows"), (start, count) => this.load(start, count));
  private order: Order = { column: "name", isDescending: false };
  private query: Query | undefined;
  private selected: Key | undefined;

  constructor(private readonly events: ListingEvents) {
    for (const column of COLUMNS) byId(`sort-${column}`).onclick = () => this.sortBy(column);
    this.showOrder();
  }

  async show(archive: Archive, folder: Key, filter: string, takesFocus: boolean): Promise<void> {
    const query = { archive, filter, state: { count: 0, isComplete: false, failure: null }, isExtending: true };
    this.query = query;
    this.list.rewind(takesFocus);
    byId("count").textContent = "Reading…";
    await this.step(query, archive.browser.ask("startListing", { key: folder, filter, order: this.order }));
    query.isExtending = false;
    this.extend();
  }

  /** Forgets the rows, so that none of one archive is shown for another. */
  clear(): void {
    this.query = undefined;
    this.list.clear();
    byId("empty").hidden = true;
    byId("count").textContent = "";
  }

  select(key: Key | undefined): void {
    this.selected = key;
    this.list.refresh();
  }

  focus(): void {
    this.list.focus();
  }

  /** Shows the rows again, with whatever has been learnt of sizes and damage. */
  async refresh(): Promise<void> {
    await this.query?.archive.browser.ask("sortListing", { order: this.order }).catch(this.events.onFailure);
    this.list.refresh();
  }

  private wantsMore({ archive, filter, state }: Query): boolean {
    const isInIndexOrder = this.order.column === "name" && !this.order.isDescending;
    const canWait = archive.isRemote && isInIndexOrder && filter === "";
    return !state.isComplete && !(canWait && state.count >= this.list.wantedEnd + REMOTE_ROWS_AHEAD);
  }

  private async extend(): Promise<void> {
    const query = this.query;
    if (!query || query.isExtending) return;
    query.isExtending = true;
    while (this.query === query && this.wantsMore(query)) {
      await this.step(query, query.archive.browser.ask("extendListing", {}));
    }
    query.isExtending = false;
  }

  private async step(query: Query, next: Promise<ListingState>): Promise<void> {
    let failure: unknown;
    try {
      query.state = await next;
      failure = query.state.failure && new Failure(query.state.failure);
    } catch (error) {
      query.state.isComplete = true;
      failure = error;
    }
    if (this.query !== query) return;
    const { count, isComplete } = query.state;
    const counted = query.filter ? formatCount(count, "match", "matches") : formatCount(count, "entry", "entries");
    const isWhole = isComplete && !failure;
    byId("count").textContent = isWhole ? counted : `${counted} ${failure ? "could be read" : "so far"}`;
    byId("count").ariaBusy = String(!isComplete);
    byId("empty").hidden = !isWhole || count > 0;
    byId("empty").textContent = query.filter ? "No name here contains that." : "This folder is empty.";
    this.list.refresh(count);
    if (failure) this.events.onFailure(failure);
  }

  private async load(start: number, count: number): Promise<HTMLButtonElement[]> {
    const query = this.query;
    if (!query) return [];
    const asked = query.archive.browser.ask("rows", { start, count });
    this.extend();
    // A failure here is that of the listing, which has been reported.
    const rows = await asked.catch((): Row[] => []);
    return this.query === query ? rows.map((row) => this.buttonFor(row, query.archive)) : [];
  }

  private buttonFor(row: Row, archive: Archive): HTMLButtonElement {
    const isDamaged = archive.damaged.has(row.key);
    const { icon: iconName, noun } = KINDS[row.kind];
    const size = row.size === null ? "" : formatSize(row.size);
    const time = formatTime(row.modified);
    const made = button(
      "row",
      () => this.events.onChoose(row),
      icon(isDamaged ? "warning" : iconName),
      element("span", "name", row.name),
      element("span", "size", isDamaged ? "damaged" : size),
      element("span", "time", time),
    );
    made.ariaLabel = [row.name, isDamaged ? `damaged ${noun}` : noun, size, time].filter(Boolean).join(", ");
    made.title = row.name;
    made.dataset.key = row.key;
    if (row.key === this.selected) made.ariaCurrent = "true";
    return made;
  }

  private async sortBy(column: Column): Promise<void> {
    // The largest and the newest are usually wanted first.
    const isDescending = column === this.order.column ? !this.order.isDescending : column !== "name";
    this.order = { column, isDescending };
    this.showOrder();
    this.list.rewind(false);
    await this.refresh();
    this.extend();
  }

  private showOrder(): void {
    for (const column of COLUMNS) {
      const header = byId(`sort-${column}`);
      const direction = this.order.isDescending ? "descending" : "ascending";
      const isSorted = column === this.order.column;
      header.dataset.order = isSorted ? direction : "";
      header.ariaLabel = `Sort by ${column}${isSorted ? `, now ${direction}` : ""}`;
    }
  }
}
