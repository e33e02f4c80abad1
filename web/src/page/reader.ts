// The page's end of a worker.

import {
  type Answer,
  Failure,
  type FromWorker,
  type Notice,
  type Origin,
  type Requests,
  type ToWorker,
} from "../protocol";

/** The worker's script, which the bundler puts here. */
declare const WORKER_SCRIPT: string;

/** What the requests of a reader that was stopped end with. */
export class Cancelled extends Error {}

interface Waiting {
  resolve(answer: Answer<unknown>): void;
  reject(error: Error): void;
}

type Arguments<Name extends keyof Requests> = Parameters<Requests[Name]>[0];
type Value<Name extends keyof Requests> = ReturnType<Requests[Name]>;

let compiled: Promise<WebAssembly.Module> | undefined;
let scriptUrl: string | undefined;

/** Compiles the module that the page carries, once. */
export function compileModule(): Promise<WebAssembly.Module> {
  compiled ??= unpackModule()
    .then((bytes) => WebAssembly.compile(bytes))
    .catch(() => {
      const hint = "use a current browser, with WebAssembly turned on";
      throw Failure.of("This browser cannot run the page's reader", hint);
    });
  return compiled;
}

async function unpackModule(): Promise<ArrayBuffer> {
  const text = atob(document.getElementById("module")?.textContent ?? "");
  const gzipped = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) gzipped[at] = text.charCodeAt(at);
  return new Response(new Blob([gzipped]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

export class Reader {
  /** Hears of progress and problems while a request is being answered. */
  onNotice: (notice: Notice) => void = () => {};
  private readonly worker: Worker;
  /** The worker answers in order. */
  private readonly waiting: Waiting[] = [];
  private ending: Error | undefined;

  constructor(module: WebAssembly.Module, origin: Origin) {
    scriptUrl ??= URL.createObjectURL(new Blob([WORKER_SCRIPT], { type: "text/javascript" }));
    this.worker = new Worker(scriptUrl);
    this.worker.onmessage = ({ data }: MessageEvent<FromWorker>) => this.receive(data);
    this.worker.onerror = () => this.stop(Failure.of("The browser could not run a worker", "reload the page"));
    this.send({ setUp: { module, origin } });
  }

  get isStopped(): boolean {
    return this.ending !== undefined;
  }

  async ask<Name extends keyof Requests>(name: Name, args: Arguments<Name>): Promise<Value<Name>> {
    return (await this.exchange(name, args)).value;
  }

  /** Like `ask`, for a request that takes or gives bytes. */
  exchange<Name extends keyof Requests>(
    name: Name,
    args: Arguments<Name>,
    bytes: Uint8Array = new Uint8Array(),
  ): Promise<Answer<Value<Name>>> {
    if (this.ending) return Promise.reject(this.ending);
    this.send({ request: { [name]: args }, bytes });
    const answer = new Promise<Answer<unknown>>((resolve, reject) => this.waiting.push({ resolve, reject }));
    return answer as Promise<Answer<Value<Name>>>;
  }

  /** Ends the worker at once, whatever it is doing. */
  stop(reason: Error = new Cancelled()): void {
    this.ending ??= reason;
    this.worker.terminate();
    for (const waiting of this.waiting.splice(0)) waiting.reject(reason);
  }

  private send(message: ToWorker): void {
    this.worker.postMessage(message);
  }

  private receive(message: FromWorker): void {
    if (this.ending) return;
    if ("answer" in message) this.waiting.shift()?.resolve(message.answer);
    else if ("failure" in message) this.waiting.shift()?.reject(new Failure(message.failure));
    else if ("crash" in message) this.stop(new Failure(message.crash));
    else this.onNotice(message);
  }
}
