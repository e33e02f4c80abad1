// Calls into the WebAssembly module, and its calls back. `web/wasm/src/host.rs` is the other side.

import { type Answer, Failure, type Notice, type Origin, type Problem, problemOf } from "../protocol";
import { FileStream } from "./file-stream";
import type { ReadAhead } from "./read-ahead";
import { sourceOf } from "./source";

type Read = (to: number, len: number, offset: bigint) => number | Promise<number>;
type AnswerRequest = (jsonLen: number, bytesLen: number) => unknown;

/** JavaScript Promise Integration, with which a module can wait. Not every browser has it. */
const { Suspending, promising } = WebAssembly as {
  Suspending?: new (read: Read) => WebAssembly.ImportValue;
  promising?(call: AnswerRequest): AnswerRequest;
};

interface Exports {
  memory: WebAssembly.Memory;
  answer_request: AnswerRequest;
}

interface Reply {
  json: { value: unknown } | { failure: Problem };
  bytes: Uint8Array<ArrayBuffer>;
}

/** What passes between the two sides during one request. */
interface Exchange {
  json: Uint8Array;
  bytes: Uint8Array;
  stream?: FileStream;
  reply?: Reply;
  /** Why the archive could not be read. The library knows only that it could not. */
  readFailure?: Problem;
}

export class Library {
  /** The message of the panic that stopped the module, if one did. */
  panic: string | undefined;
  private readonly source: ReadAhead;
  private readonly exports: Exports;
  private readonly answerRequest: AnswerRequest;
  private exchange: Exchange = { json: new Uint8Array(), bytes: new Uint8Array() };

  constructor(
    module: WebAssembly.Module,
    private readonly origin: Origin,
    private readonly notify: (notice: Notice) => void,
  ) {
    this.source = sourceOf(origin);
    this.exports = new WebAssembly.Instance(module, { host: this.imports() }).exports as unknown as Exports;
    this.answerRequest = promising?.(this.exports.answer_request) ?? this.exports.answer_request;
  }

  /** Only one request may be under way at a time. */
  async answer(request: object, bytes: Uint8Array): Promise<Answer<unknown>> {
    const exchange: Exchange = { json: new TextEncoder().encode(JSON.stringify(request)), bytes };
    this.exchange = exchange;
    this.source.expectsAll = "verify" in request || "makePatch" in request;
    if (this.source.expectsAll && Suspending && this.origin instanceof File)
      exchange.stream = new FileStream(this.origin);
    await this.answerRequest(exchange.json.length, bytes.length);
    exchange.stream?.close();
    // What the library made of bytes that it did not get would be blamed on the archive.
    if (exchange.readFailure) throw new Failure(exchange.readFailure);
    if (!exchange.reply) throw new Error("no reply");
    if ("failure" in exchange.reply.json) throw new Failure(exchange.reply.json.failure);
    return { value: exchange.reply.json.value, bytes: exchange.reply.bytes };
  }

  /** A view of the module's memory, which is valid until that grows. Addresses arrive as signed numbers. */
  private view(address: number, len: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.exports.memory.buffer, address >>> 0, len >>> 0);
  }

  private parse<T>(address: number, len: number): T {
    return JSON.parse(new TextDecoder().decode(this.view(address, len)));
  }

  /** Returns 1 if the bytes were read, and otherwise 0. */
  private read(to: number, len: number, offset: bigint): number {
    if (this.exchange.readFailure) return 0;
    try {
      this.source.read(this.view(to, len), Number(offset));
      return 1;
    } catch (error) {
      this.exchange.readFailure = problemOf(error);
      return 0;
    }
  }

  private async readOrWait(to: number, len: number, offset: bigint): Promise<number> {
    const isRead = await this.exchange.stream?.read(this.view(to, len), Number(offset));
    return isRead ? 1 : this.read(to, len, offset);
  }

  private imports(): WebAssembly.ModuleImports {
    return {
      take_request: (json: number, bytes: number): void => {
        this.view(json, this.exchange.json.length).set(this.exchange.json);
        this.view(bytes, this.exchange.bytes.length).set(this.exchange.bytes);
      },
      reply: (json: number, jsonLen: number, bytes: number, bytesLen: number): void => {
        this.exchange.reply = { json: this.parse(json, jsonLen), bytes: this.view(bytes, bytesLen).slice() };
      },
      notify: (json: number, jsonLen: number): void => {
        const notice = this.parse<Notice | { panic: string }>(json, jsonLen);
        if ("panic" in notice) this.panic = notice.panic;
        else if (!this.exchange.readFailure) this.notify(notice);
      },
      read_archive: Suspending ? new Suspending(this.readOrWait.bind(this)) : this.read.bind(this),
      fill_random: (to: number, len: number): void => {
        crypto.getRandomValues(this.view(to, len));
      },
      milliseconds: (): number => performance.now(),
    };
  }
}
