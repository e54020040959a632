import { type Request, runBatch } from '../core/dispatch.js';
import type { Instance } from '../core/instance.js';
import type { Connection } from './connection.js';

/** A batch waits in memory for its commit, and the event loop waits for the batch. */
const BATCH_REQUESTS = 1024;
const BATCH_BYTES = 4 * 1024 * 1024;
const BATCH_MS = 20;
/** After this many requests a client goes to the back of the line. */
const SHARE = 64;

/** Gathers the requests that come in one turn of the event loop, and runs them with one commit. */
export class Scheduler {
  private readonly ready = new Set<Connection>();
  private isDue = false;

  constructor(private readonly instance: Instance) {}

  add(connection: Connection): void {
    this.ready.add(connection);
    this.arrange();
  }

  private arrange(): void {
    if (this.isDue || this.ready.size === 0) return;
    this.isDue = true;
    setImmediate(() => {
      runBatch(this.instance, this.batch());
      this.isDue = false;
      this.arrange();
    });
  }

  /** Gives the requests of one batch, each when the one before it has run. */
  private batch(): () => Request | undefined {
    const { ready, instance } = this;
    const { records, keyspace } = instance;
    const line = ready.values();
    const deadline = Date.now() + BATCH_MS;
    let connection: Connection | undefined;
    let taken = 0;
    let count = 0;
    let bytes = 0;
    return () => {
      if (connection) {
        bytes += records.held + records.written;
        const isFull =
          ++count >= BATCH_REQUESTS || bytes >= BATCH_BYTES || keyspace.now >= deadline;
        if (isFull || taken === SHARE) {
          ready.add(connection);
          connection = undefined;
        }
        if (isFull) return undefined;
      }
      let request = connection?.take();
      while (!request) {
        connection = line.next().value;
        if (!connection) return undefined;
        ready.delete(connection);
        taken = 0;
        request = connection.take();
      }
      taken++;
      for (const word of request.words) bytes += word.length;
      return request;
    };
  }
}
