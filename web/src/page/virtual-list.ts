// A list of any length, of which only the rows near the screen exist.

import { element } from "./dom";

/** Browsers limit an element's height. In a longer list, a pixel of scrolling moves the rows by more than one. */
const MAX_HEIGHT = 8_000_000;
/** How many rows are kept beyond each edge of the screen. */
const MARGIN_ROWS = 20;

/** Returns the buttons of the rows from `start` on, or fewer at the end. Each has a `data-key` of its own. */
export type LoadRows = (start: number, count: number) => Promise<HTMLButtonElement[]>;

export class VirtualList {
  private count = 0;
  private readonly items = new Map<number, HTMLElement>();
  /** The row that Tab reaches. It is kept when it scrolls away, so that it keeps the focus. */
  private current = 0;
  private wantsFocus = false;
  private hasStaleRows = false;
  private isDrawing = false;
  private needsDrawing = false;

  constructor(
    private readonly scroller: HTMLElement,
    private readonly list: HTMLElement,
    private readonly load: LoadRows,
  ) {
    scroller.onscroll = () => this.draw();
    scroller.onkeydown = (event) => this.onKey(event);
    new ResizeObserver(() => this.draw()).observe(scroller);
  }

  /** The index after the last row that is near the screen. */
  get wantedEnd(): number {
    return Math.ceil((this.offset + this.scroller.clientHeight) / this.rowHeight) + MARGIN_ROWS;
  }

  /** Goes back to the first row, for other content. */
  rewind(takesFocus: boolean): void {
    this.current = 0;
    this.scroller.scrollTop = 0;
    this.wantsFocus = takesFocus;
  }

  /** Loads the rows again, as there are now `count` or they have changed. */
  refresh(count: number = this.count): void {
    this.count = count;
    this.current = Math.max(0, Math.min(this.current, count - 1));
    this.list.style.height = `${Math.min(count * this.rowHeight, MAX_HEIGHT)}px`;
    this.hasStaleRows = true;
    this.draw();
  }

  clear(): void {
    this.items.clear();
    this.list.replaceChildren();
    this.refresh(0);
  }

  focus(): void {
    this.moveTo(this.current);
  }

  private get rowHeight(): number {
    return Number.parseFloat(getComputedStyle(this.list).getPropertyValue("--row-height"));
  }

  /** How many pixels of rows go by for each pixel of scrolling. */
  private get scale(): number {
    const [height, visible] = [this.count * this.rowHeight, this.scroller.clientHeight];
    return height > MAX_HEIGHT ? (height - visible) / (MAX_HEIGHT - visible) : 1;
  }

  /** How far the top of the screen is from the top of the first row. */
  private get offset(): number {
    return this.scroller.scrollTop * this.scale;
  }

  /** Only one load is under way at a time, however fast the user scrolls. */
  private async draw(): Promise<void> {
    this.needsDrawing = true;
    this.position();
    if (this.isDrawing) return;
    this.isDrawing = true;
    while (this.needsDrawing) {
      this.needsDrawing = false;
      const start = Math.max(0, Math.floor(this.offset / this.rowHeight) - MARGIN_ROWS);
      const replacesAll = this.hasStaleRows;
      this.hasStaleRows = false;
      const count = Math.min(this.count, this.wantedEnd) - start;
      this.show(start, count > 0 ? await this.load(start, count) : [], replacesAll);
    }
    this.isDrawing = false;
  }

  private show(start: number, rows: HTMLButtonElement[], replacesAll: boolean): void {
    const hadFocus = this.list.contains(document.activeElement);
    for (const [index, item] of this.items) {
      const row = rows[index - start];
      const old = this.buttonAt(index);
      if (row && old && old.dataset.key === row.dataset.key) {
        update(old, this.prepared(row, index));
        continue;
      }
      if (!row && index === this.current && !replacesAll) continue;
      item.remove();
      this.items.delete(index);
    }
    for (const [nth, row] of rows.entries()) {
      if (!this.items.has(start + nth)) this.insert(start + nth, row);
    }
    if (!this.items.has(this.current) && rows.length > 0 && !this.wantsFocus) {
      this.setCurrent(Math.min(start + MARGIN_ROWS, start + rows.length - 1));
    }
    this.position();
    if ((this.wantsFocus || hadFocus) && this.items.has(this.current)) {
      this.wantsFocus = false;
      this.buttonAt(this.current)?.focus({ preventScroll: true });
    }
  }

  private prepared(row: HTMLButtonElement, index: number): HTMLButtonElement {
    row.tabIndex = index === this.current ? 0 : -1;
    return row;
  }

  /** Keeps the elements in the order of the rows, which is the order in which a screen reader reads them. */
  private insert(index: number, row: HTMLButtonElement): void {
    const item = element("li", "", this.prepared(row, index));
    item.ariaPosInSet = String(index + 1);
    row.onfocus = () => this.setCurrent(index);
    const next = Math.min(...[...this.items.keys()].filter((other) => other > index));
    this.list.insertBefore(item, this.items.get(next) ?? null);
    this.items.set(index, item);
  }

  private position(): void {
    const [height, shift] = [this.rowHeight, this.scroller.scrollTop - this.offset];
    for (const [index, item] of this.items) {
      item.style.top = `${index * height + shift}px`;
      item.ariaSetSize = String(this.count);
    }
  }

  private buttonAt(index: number): HTMLButtonElement | null | undefined {
    return this.items.get(index)?.querySelector("button");
  }

  private setCurrent(index: number): void {
    this.buttonAt(this.current)?.setAttribute("tabindex", "-1");
    this.current = index;
    this.buttonAt(index)?.setAttribute("tabindex", "0");
  }

  private moveTo(wanted: number): void {
    if (this.count === 0) return;
    const index = Math.max(0, Math.min(wanted, this.count - 1));
    const top = index * this.rowHeight;
    const leastOffset = top + this.rowHeight - this.scroller.clientHeight;
    this.scroller.scrollTop = Math.min(top, Math.max(this.offset, leastOffset)) / this.scale;
    this.setCurrent(index);
    this.wantsFocus = !this.items.has(index);
    this.buttonAt(index)?.focus({ preventScroll: true });
    this.draw();
  }

  private onKey(event: KeyboardEvent): void {
    const page = Math.max(1, Math.floor(this.scroller.clientHeight / this.rowHeight) - 1);
    const moves: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -this.count,
      End: this.count,
    };
    const move = moves[event.key];
    if (move === undefined || event.altKey) return;
    event.preventDefault();
    this.moveTo(this.current + move);
  }
}

/** Changes a row in place, since replacing it would lose a click that has begun, and a screen reader's position. */
function update(old: HTMLElement, row: HTMLElement): void {
  if (old.isEqualNode(row)) return;
  for (const name of old.getAttributeNames().filter((own) => !row.hasAttribute(own))) old.removeAttribute(name);
  for (const { name, value } of row.attributes) old.setAttribute(name, value);
  old.replaceChildren(...row.childNodes);
}
