// A file that is read from start to end. The browser fetches its next bytes while the last are being decoded, and
// into buffers that are used again. That takes a fraction of the time of synchronous reads, but needs a wait.

/** Small enough that the browser has the next chunk ready when it is asked for. */
const CHUNK_LEN = 1 << 20;
/** How many chunks are kept. The library steps back to a frame's data after it has looked at the next frame. */
const KEPT_CHUNKS = 12;

interface Chunk {
  start: number;
  bytes: Uint8Array<ArrayBuffer>;
}

export class FileStream {
  private readonly reader: ReadableStreamBYOBReader;
  /** Consecutive parts of the file, up to `end`. */
  private readonly chunks: Chunk[] = [];
  private end = 0;

  constructor(file: File) {
    this.reader = file.stream().getReader({ mode: "byob" });
  }

  /** Fills `buffer` from `offset` on. Returns `false` if that is not near the last read, or the stream has failed. */
  async read(buffer: Uint8Array, offset: number): Promise<boolean> {
    if (offset < (this.chunks[0]?.start ?? 0) || offset > this.end + KEPT_CHUNKS * CHUNK_LEN) return false;
    for (let filled = 0; filled < buffer.length; ) {
      const at = offset + filled;
      const chunk = this.chunks.find(({ start, bytes }) => start <= at && at < start + bytes.length);
      if (chunk) {
        const part = chunk.bytes.subarray(at - chunk.start, offset + buffer.length - chunk.start);
        buffer.set(part, filled);
        filled += part.length;
      } else if (!(await this.advance().catch(() => false))) {
        return false;
      }
    }
    return true;
  }

  close(): void {
    this.reader.cancel().catch(() => {});
  }

  /** Reads one more chunk, if the file has one. */
  private async advance(): Promise<boolean> {
    const oldest = this.chunks.length >= KEPT_CHUNKS ? this.chunks.shift() : undefined;
    let memory = oldest?.bytes.buffer ?? new ArrayBuffer(CHUNK_LEN);
    let len = 0;
    while (len < CHUNK_LEN) {
      const { value, done } = await this.reader.read(new Uint8Array(memory, len));
      if (!value) return false;
      memory = value.buffer;
      len += value.length;
      if (done) break;
    }
    this.chunks.push({ start: this.end, bytes: new Uint8Array(memory, 0, len) });
    this.end += len;
    return len > 0;
  }
}
