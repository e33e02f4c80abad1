// The library makes many small reads, and each is a trip to another process or to a server. So they are served
// from a few longer ones.

/** Returns exactly the bytes from `start` up to `end`, or throws. */
export type Fetch = (start: number, end: number) => Uint8Array;

export interface ReadAheadLimits {
  /** The least that is fetched at a time. */
  minLen: number;
  /** While reads go forward, each fetch is twice as long as the last, up to this. */
  maxLen: number;
  /** How much of the archive's end is fetched in one piece. The top of the index lies there. */
  tailLen: number;
  /** How much is fetched at a time when every byte is going to be read. */
  bulkLen: number;
}

/** The most bytes that are kept. It has room for two bulk fetches, since a read may step back into the last. */
const CAPACITY = 32 << 20;

interface Extent {
  start: number;
  end: number;
  bytes: Uint8Array;
}

export class ReadAhead {
  /** Set while the library goes through the whole archive. It looks ahead as it does, so its reads seem scattered. */
  expectsAll = false;
  /** They do not overlap. The one that was used last comes first. */
  private extents: Extent[] = [];

  constructor(
    private readonly len: number,
    private readonly fetch: Fetch,
    private readonly limits: ReadAheadLimits,
  ) {}

  /** Keeps bytes that are known already. */
  keep(start: number, bytes: Uint8Array): Extent {
    let room = CAPACITY - bytes.length;
    const older = this.extents.filter((extent) => {
      room -= extent.bytes.length;
      return room >= 0;
    });
    const extent = { start, end: start + bytes.length, bytes };
    this.extents = [extent, ...older];
    return extent;
  }

  /** Fills `buffer` from `offset` on. The range must lie in the archive. */
  read(buffer: Uint8Array, offset: number): void {
    const end = offset + buffer.length;
    for (let at = offset; at < end; ) {
      const extent = this.find(at) ?? this.fetchAround(at, end);
      const part = extent.bytes.subarray(at - extent.start, end - extent.start);
      buffer.set(part, at - offset);
      at += part.length;
    }
  }

  private find(at: number): Extent | undefined {
    const nth = this.extents.findIndex((extent) => extent.start <= at && at < extent.end);
    if (nth > 0) this.extents.unshift(...this.extents.splice(nth, 1));
    return nth < 0 ? undefined : this.extents[0];
  }

  private fetchAround(at: number, wantedEnd: number): Extent {
    let { start, end } = this.rangeAround(at, wantedEnd);
    for (const extent of this.extents) {
      if (extent.end <= at) start = Math.max(start, extent.end);
      else end = Math.min(end, extent.start);
    }
    return this.keep(start, this.fetch(start, Math.min(end, this.len)));
  }

  private rangeAround(at: number, wantedEnd: number): { start: number; end: number } {
    const { minLen, maxLen, tailLen, bulkLen } = this.limits;
    if (at >= this.len - tailLen) return { start: Math.max(0, this.len - tailLen), end: this.len };
    if (this.expectsAll) {
      const start = at - (at % bulkLen);
      return { start, end: start + bulkLen };
    }
    const previous = this.extents.find((extent) => extent.end === at);
    const ahead = Math.max(minLen, Math.min(maxLen, 2 * (previous?.bytes.length ?? 0)));
    return { start: at, end: Math.max(wantedEnd, at + ahead) };
  }
}
