// A worker: one instance of the library, with one archive. It reads synchronously, which only a worker may do.

import { Failure, type FromWorker, problemOf, type ToWorker } from "../protocol";
import { Library } from "./module";

let library: Library | undefined;

function send(message: FromWorker): void {
  postMessage(message, "answer" in message ? [message.answer.bytes.buffer] : []);
}

async function receive(data: ToWorker): Promise<void> {
  try {
    if ("setUp" in data) {
      library = new Library(data.setUp.module, data.setUp.origin, send);
    } else if (library) {
      send({ answer: await library.answer(data.request, data.bytes) });
    }
  } catch (error) {
    if (error instanceof Failure) {
      send({ failure: error.problem });
    } else {
      // The module's memory may be in any state now.
      const reason = library?.panic ?? problemOf(error).message;
      library = undefined;
      const hint = "it may have run out of memory; reload the page, or use the phz command";
      send({ crash: Failure.of(`The reader stopped unexpectedly (${reason})`, hint).problem });
    }
  }
}

let previous = Promise.resolve();
self.onmessage = ({ data }: MessageEvent<ToWorker>): void => {
  previous = previous.then(() => receive(data));
};
