import type { Socket } from 'node:net';
import type { Bytes } from '../base/bytes.js';
import { MAX_BUFFERED_BEFORE_AUTH } from '../base/limits.js';
import { asError, type Protocol, type Reply } from '../base/reply.js';
import { mayWrite, type Request } from '../core/dispatch.js';
import type { Instance } from '../core/instance.js';
import type { Peer, Session } from '../core/session.js';
import { encode, type Sink } from './encoder.js';
import { RequestParser } from './parser.js';

/** Replies are joined up to this size before they are written. */
const WRITE_SIZE = 64 * 1024;
/** While this much input waits only for its turn, no more is read. */
const MAX_BACKLOG = MAX_BUFFERED_BEFORE_AUTH;
/** While a client has not taken this much, none of its requests is run. */
const MAX_UNSENT = 8 * 1024 * 1024;
/** Closing a socket with unread input would reset it, and could cost the client its last replies. */
const LINGER_MS = 1000;

const [LOWER_CASE, LETTER_H, LETTER_P] = Buffer.from(' hp');
const HTTP_START = /^(?:post$|host:)/i;
const HTTP_METHOD = /^(?:GET|HEAD|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PRI)$/;

/** A web page can make a browser send a request whose body holds commands. */
function looksLikeHttp(words: Bytes[]): boolean {
  const [name] = words;
  // The first letter spares nearly every command the pattern.
  const initial = name.charCodeAt(0) | LOWER_CASE;
  if ((initial === LETTER_P || initial === LETTER_H) && HTTP_START.test(name)) return true;
  return words.length === 3 && words[2].startsWith('HTTP/') && HTTP_METHOD.test(name);
}

export interface Host {
  readonly instance: Instance;
  readonly checkPassword: Peer['checkPassword'];
  readonly socketPath: string | undefined;
  /** The connection may have a request to run. */
  schedule(connection: Connection): void;
  /** The connection has become a replica's, and its socket is no longer its own. */
  release(connection: Connection, socket: Socket): void;
}

export const endpoint = (address = '', port = 0) =>
  `${address.includes(':') ? `[${address}]` : address}:${port}`;

/**
 * One client's socket. It reads no faster than it runs requests. But while they cannot run it reads on,
 * since many clients send a whole pipeline before they look at a reply.
 */
export class Connection implements Peer, Sink {
  readonly kind: 'tcp' | 'unix';
  readonly address: string;
  readonly localAddress: string;
  readonly checkPassword: Peer['checkPassword'];
  readonly session: Session;
  private readonly instance: Instance;
  private parser = new RequestParser();
  /** A request that is held back by CLIENT PAUSE. */
  private paused: Bytes[] | undefined;
  private output = '';
  private isFlushDue = false;
  private overSoftLimitSince: number | undefined;
  /** `draining` runs what has come and takes no more. `ending` runs nothing. */
  private state: 'open' | 'draining' | 'ending' = 'open';

  constructor(
    private readonly socket: Socket,
    private readonly host: Host,
  ) {
    const { instance, socketPath } = host;
    this.instance = instance;
    this.kind = socketPath === undefined ? 'tcp' : 'unix';
    this.address = endpoint(socketPath ?? socket.remoteAddress, socket.remotePort);
    this.localAddress = endpoint(socketPath ?? socket.localAddress, socket.localPort);
    this.checkPassword = host.checkPassword;
    this.session = instance.newSession(this);
    instance.clients.set(this.session.id, this.session);
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
    socket.on('drain', () => this.resume());
    socket.on('end', () => this.drain());
    socket.on('close', () => this.leave());
  }

  get inputSize(): number {
    return this.parser.size;
  }

  get outputSize(): number {
    return this.socket.writableLength + this.output.length;
  }

  /** The next request, if it may run now. */
  take(): Request | undefined {
    const request = this.next();
    if (!request && this.session.isAuthenticated) this.readOn();
    return request;
  }

  deliver(reply: Reply, protocol: Protocol): void {
    if (!this.socket.writable) return;
    encode(this, reply, protocol);
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    queueMicrotask(() => {
      this.isFlushDue = false;
      this.flush();
      // The reply may have ended a wait, or a batch that failed before it came back for more.
      const hasWork = this.paused || this.inputSize > 0 || this.state === 'draining';
      if (hasWork || this.socket.isPaused()) this.resume();
    });
  }

  append(bytes: Bytes): void {
    if (this.output.length + bytes.length > WRITE_SIZE) this.flush();
    this.output += bytes;
  }

  resume(): void {
    this.host.schedule(this);
  }

  /** Answers the requests that have come, then closes. */
  drain(): void {
    if (this.state === 'open') this.state = 'draining';
    this.resume();
  }

  disconnect(): void {
    this.leave();
    this.socket.destroy();
  }

  handOver(): Socket {
    this.leave();
    this.host.release(this, this.socket);
    return this.socket.resume();
  }

  /** Applies the limits that depend on time. */
  patrol(now: number): void {
    const { session } = this;
    const timeout = this.instance.config.number('timeout') * 1000;
    const isIdle =
      timeout > 0 &&
      now - session.activeAt > timeout &&
      !session.isBlocked &&
      !session.isSubscriber;
    if (isIdle) this.disconnect();
    else this.checkOutput();
  }

  private receive(chunk: Buffer): void {
    if (this.state !== 'open') return;
    const { stats, config } = this.instance;
    stats.total_net_input_bytes += chunk.length;
    this.parser.push(chunk);
    if (this.parser.size > config.number('client-query-buffer-limit')) {
      this.refuse('the client has sent more than client-query-buffer-limit');
      return;
    }
    // It is run before more is read. What has come before AUTH may begin with it, so it is not refused.
    if (this.parser.size > MAX_BACKLOG) this.socket.pause();
    this.resume();
  }

  private next(): Request | undefined {
    const { session, instance } = this;
    if (this.state === 'ending') return undefined;
    if (session.isQuitting) return this.end();
    if (this.socket.writableLength > MAX_UNSENT) return undefined;
    const words = session.isBlocked ? undefined : (this.paused ?? this.parse());
    const request = words && { session, words };
    const { pause } = instance;
    const isPaused = request && pause && (!pause.writesOnly || mayWrite(instance, request));
    if (words) this.paused = isPaused ? words : undefined;
    if (request && !isPaused) return request;
    return this.state === 'draining' ? this.end() : undefined;
  }

  private parse(): Bytes[] | undefined {
    const { isAuthenticated } = this.session;
    try {
      const words = this.parser.next({
        isAuthenticated,
        maxValue: this.instance.config.maxValue,
      });
      if (!words || this.parser.size <= MAX_BACKLOG) this.readOn();
      return words && looksLikeHttp(words) ? this.end() : words;
    } catch (error) {
      this.instance.outbox.add(this, this.session.protocol, asError(error), 'keep');
      return this.end();
    }
  }

  private readOn(): void {
    if (this.socket.isPaused()) this.socket.resume();
  }

  private refuse(problem: string): void {
    this.append(`-ERR Protocol error: ${problem}\r\n`);
    this.end();
  }

  private flush(): void {
    const { output, socket } = this;
    this.output = '';
    if (output === '' || !socket.writable) return;
    this.instance.stats.total_net_output_bytes += output.length;
    socket.write(output, 'latin1');
    this.checkOutput();
  }

  private checkOutput(): void {
    const { session, outputSize } = this;
    const { hard, soft, softSeconds } =
      this.instance.config.outputLimits[session.isSubscriber ? 'pubsub' : 'normal'];
    this.overSoftLimitSince =
      soft > 0 && outputSize >= soft ? (this.overSoftLimitSince ?? Date.now()) : undefined;
    const isSlow =
      this.overSoftLimitSince !== undefined &&
      Date.now() - this.overSoftLimitSince > softSeconds * 1000;
    const isFlooding = !session.isAuthenticated && outputSize > MAX_BUFFERED_BEFORE_AUTH;
    if (isSlow || isFlooding || (hard > 0 && outputSize >= hard)) this.disconnect();
  }

  /** Closes once the replies of the running batch have been committed and sent. */
  private end(): undefined {
    this.leave();
    const { socket } = this;
    queueMicrotask(() => {
      this.flush();
      socket.resume().end(() => setTimeout(() => socket.destroy(), LINGER_MS).unref());
    });
  }

  private leave(): void {
    this.state = 'ending';
    this.parser = new RequestParser();
    this.paused = undefined;
    this.instance.release(this.session);
    this.instance.clients.delete(this.session.id);
  }
}
