// What takes the space in a folder: a tile for each entry, with the area of its compressed size.

import { type HierarchyRectangularNode, hierarchy, treemap } from "d3-hierarchy";
import type { Key, Tile } from "../protocol";
import { button, element } from "./dom";
import { formatSize } from "./format";

/** The number of colours that the style sheet has for tiles. */
const COLOURS = 8;
const TITLE_HEIGHT = 24;
/** A tile must be this wide and high to have a name. A size and inner tiles need more room. */
const LABEL_WIDTH = 38;
const LABEL_HEIGHT = 22;
const MIN_SIDE = 4;

type Placed = HierarchyRectangularNode<Tile>;

export class Treemap {
  private top: Tile | undefined;
  private drawnSize = "";

  constructor(
    private readonly area: HTMLElement,
    private readonly onChoose: (key: Key) => void,
  ) {
    new ResizeObserver(() => this.size !== this.drawnSize && this.draw()).observe(area);
  }

  private get size(): string {
    return `${this.area.clientWidth} by ${this.area.clientHeight}`;
  }

  show(top: Tile | undefined): void {
    this.top = top;
    this.draw();
  }

  private draw(): void {
    this.drawnSize = this.size;
    if (!this.top?.storedSize) {
      this.area.replaceChildren(this.top ? element("p", "note", "Nothing in this folder takes any space.") : "");
      return;
    }
    const focused = this.area.querySelector<HTMLElement>(":focus")?.dataset.key;
    const layout = treemap<Tile>()
      .size([this.area.clientWidth, this.area.clientHeight])
      .round(true)
      .paddingInner((node) => (node.depth === 0 ? 3 : 1))
      .paddingOuter((node) => (node.depth === 0 ? 0 : 3))
      .paddingTop((node) => (node.depth === 0 ? 0 : TITLE_HEIGHT));
    const root = layout(hierarchy(this.top, withRest).sum((tile) => (tile.children.length > 0 ? 0 : tile.storedSize)));
    const tiles: HTMLElement[] = [];
    for (const [nth, outer] of (root.children ?? []).entries()) {
      const showsEntries = fits(outer, 2 * LABEL_WIDTH, 3 * LABEL_HEIGHT);
      for (const node of showsEntries ? outer.descendants() : [outer]) {
        if (fits(node, MIN_SIDE, MIN_SIDE)) tiles.push(this.tileFor(node, nth % COLOURS));
      }
    }
    this.area.replaceChildren(...tiles);
    if (focused) tiles.find((tile) => tile.dataset.key === focused)?.focus();
  }

  private tileFor(node: Placed, colour: number): HTMLElement {
    const { key, name, size, storedSize } = node.data;
    const className = `tile depth-${node.depth} colour-${colour}`;
    const tile = key === "" ? element("div", `${className} rest`) : button(className, () => this.onChoose(key));
    const path = node.depth === 2 ? `${node.parent?.data.name}/${name}` : name;
    tile.title = `${path}: ${formatSize(storedSize)} in the archive, ${formatSize(size)} unpacked`;
    tile.dataset.key = key;
    if (key !== "") tile.ariaLabel = tile.title;
    if (fits(node, LABEL_WIDTH, LABEL_HEIGHT)) tile.append(element("span", "name", name));
    if (fits(node, 1.6 * LABEL_WIDTH, 2 * LABEL_HEIGHT)) tile.append(element("span", "size", formatSize(storedSize)));
    // Tab goes through the folder's own entries. Entering one reaches its entries.
    if (node.depth === 2 && key !== "") tile.tabIndex = -1;
    Object.assign(tile.style, {
      left: `${node.x0}px`,
      top: `${node.y0}px`,
      width: `${node.x1 - node.x0}px`,
      height: `${node.y1 - node.y0}px`,
    });
    return tile;
  }
}

function fits(node: Placed, width: number, height: number): boolean {
  return node.x1 - node.x0 >= width && node.y1 - node.y0 >= height;
}

/** Returns a tile's children, and one without a key for those that are too many to have their own. */
function withRest({ children, size, storedSize }: Tile): Tile[] {
  const rest: Tile = { key: "", name: "smaller entries", size, storedSize, children: [] };
  for (const child of children) {
    rest.size -= child.size;
    rest.storedSize -= child.storedSize;
  }
  return children.length > 0 && rest.storedSize > 0 ? [...children, rest] : children;
}
