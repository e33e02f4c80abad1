// The archive that the user chose, and its two workers.

import type { Key, Origin, Secrets, Summary } from "../protocol";
import { Cancelled, Reader } from "./reader";

export class Archive {
  /** Takes the requests that are answered at once, so that browsing never waits for long work. */
  readonly browser: Reader;
  readonly isRemote: boolean;
  readonly len: number;
  /** The files in which damage has been found. */
  readonly damaged = new Set<Key>();
  isEncrypted = false;
  /** Set once the index is open. */
  summary: Summary | undefined;
  private secrets: Secrets = { keyFile: null, passphrase: null };
  private patch: Uint8Array | undefined;
  /** Takes long work. It is started when it is first needed, and ended to cancel. */
  private tasks: Reader | undefined;
  private isClosed = false;

  constructor(
    private readonly module: WebAssembly.Module,
    private readonly origin: Origin,
    readonly name: string,
  ) {
    this.browser = new Reader(module, origin);
    this.isRemote = !(origin instanceof File);
    this.len = origin instanceof File ? origin.size : origin.len;
  }

  get isPatched(): boolean {
    return this.patch !== undefined;
  }

  /** Fails with a class that says what is missing, unless the archive is plain or `secrets` open it. */
  async unlock(secrets: Secrets = this.secrets): Promise<void> {
    this.secrets = secrets;
    this.isEncrypted = await this.unlockIn(this.browser);
  }

  /** Opens the index, or the one in `patch`. */
  async open(patch?: Uint8Array): Promise<void> {
    this.summary = (await this.browser.exchange("open", {}, patch)).value;
    this.patch = patch;
    // That worker has the old index, or none.
    this.cancelTask();
  }

  async taskReader(): Promise<Reader> {
    if (this.isClosed) throw new Cancelled();
    if (this.tasks && !this.tasks.isStopped) return this.tasks;
    const reader = new Reader(this.module, this.origin);
    this.tasks = reader;
    try {
      await this.unlockIn(reader);
      if (this.summary) await reader.exchange("open", {}, this.patch);
    } catch (error) {
      reader.stop();
      throw error;
    }
    return reader;
  }

  cancelTask(): void {
    this.tasks?.stop();
  }

  close(): void {
    this.isClosed = true;
    this.browser.stop();
    this.cancelTask();
  }

  private async unlockIn(reader: Reader): Promise<boolean> {
    const { name, len, isRemote, secrets } = this;
    return (await reader.ask("unlock", { name, len, isRemote, ...secrets })).isEncrypted;
  }
}
