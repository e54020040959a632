// The settings of CONFIG, under Redis's names. They last until the database is closed.
import type { Bytes } from '../base/bytes.js';
import { DATABASES, MAX_VALUE } from '../base/limits.js';
import { MAX_INT64, parseInt64 } from '../base/numbers.js';
import { fail, quoted } from '../base/reply.js';

/** Gives the value as CONFIG GET will show it, or calls `refuse`. */
type Parser = (text: Bytes, refuse: (problem: string) => never, current: Bytes) => Bytes;

interface Setting {
  initial: Bytes;
  parse: Parser;
}

const MAX_INT32 = 2n ** 31n - 1n;
const MiB = 2n ** 20n;
const UNITS: Record<string, bigint> = {
  '': 1n,
  b: 1n,
  k: 1000n,
  kb: 1024n,
  m: 1000n ** 2n,
  mb: MiB,
  g: 1000n ** 3n,
  gb: 1024n * MiB,
};

function parseSize(text: Bytes): bigint | undefined {
  const [, digits, unit] = /^(\d{1,19})([kmg]?b?)$/i.exec(text) ?? [];
  return digits === undefined ? undefined : BigInt(digits) * UNITS[unit.toLowerCase()];
}

const numeric =
  (read: (text: Bytes) => bigint | undefined, problem: string) =>
  (initial: number | bigint, min = 0n, max = MAX_INT64): Setting => ({
    initial: String(initial),
    parse(text, refuse) {
      const value = read(text) ?? refuse(problem);
      if (value < min || value > max)
        refuse(`argument must be between ${min} and ${max} inclusive`);
      return String(value);
    },
  });

const integer = numeric(parseInt64, "argument couldn't be parsed into an integer");
const size = numeric(parseSize, 'argument must be a memory value');
const int32 = (initial: number, min = 0n) => integer(initial, min, MAX_INT32);

const choice = (initial: string, choices: string[], problem?: string): Setting => ({
  initial,
  parse: (text, refuse) =>
    choices.find((name) => name === text.toLowerCase()) ??
    refuse(problem ?? `argument(s) must be one of the following: ${choices.join(', ')}`),
});

const yesNo = (initial: 'yes' | 'no') =>
  choice(initial, ['yes', 'no'], "argument must be 'yes' or 'no'");

const fixed = (initial: Bytes, kind = 'immutable'): Setting => ({
  initial,
  parse: (_, refuse) => refuse(`can't set ${kind} config`),
});

const ALL_CLASSES = 'g$lshzxetd';

const parseEvents: Parser = (text, refuse) => {
  if (/[^Ag$lshzxeKEtmdn]/.test(text))
    refuse("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
  const given = text.replaceAll('A', ALL_CLASSES);
  const among = (letters: string) =>
    [...letters].filter((letter) => given.includes(letter)).join('');
  return (among(ALL_CLASSES) === ALL_CLASSES ? 'A' : among(ALL_CLASSES)) + among('nKEm');
};

const parseSavePoints: Parser = (text, refuse) =>
  /^(?:[1-9]\d* \d+(?: [1-9]\d* \d+)*)?$/.test(text) ? text : refuse('Invalid save parameters');

/** Whether it can be a name or an address. One that can is safe in a line of INFO. */
export const isHost = (text: Bytes) => /^[\w.:%-]{1,255}$/.test(text);

const parseHost: Parser = (text, refuse) =>
  text === '' || isHost(text) ? text : refuse('argument must be a host name or an address');

const CLIENT_CLASSES = ['normal', 'slave', 'pubsub'];

/** For each class of client: its name, the hard limit, the soft limit and its seconds. */
const parseOutputLimits: Parser = (text, refuse, current) => {
  const words = text.split(' ');
  const limits = current.split(' ');
  if (words.length % 4 !== 0) refuse('Wrong number of arguments in buffer limit configuration.');
  for (let i = 0; i < words.length; i += 4) {
    const index = CLIENT_CLASSES.indexOf(words[i].toLowerCase().replace('replica', 'slave'));
    if (index < 0) refuse('Invalid client class specified in buffer limit configuration.');
    for (let field = 1; field < 4; field++) {
      limits[index * 4 + field] = String(
        parseSize(words[i + field]) ??
          refuse('Error in hard, soft or soft_seconds setting in buffer limit configuration.'),
      );
    }
  }
  return limits.join(' ');
};

const EVICTION_POLICIES =
  'volatile-lru volatile-lfu volatile-random volatile-ttl allkeys-lru allkeys-lfu allkeys-random noeviction';

/** These change what Tansu does. */
const EFFECTIVE = {
  'busy-reply-threshold': integer(5000),
  'client-output-buffer-limit': {
    initial: 'normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60',
    parse: parseOutputLimits,
  },
  'client-query-buffer-limit': size(1024n * MiB, MiB),
  maxclients: integer(10_000, 1n, 2n ** 32n - 1n),
  'min-replicas-max-lag': int32(10),
  'min-replicas-to-write': int32(0),
  'notify-keyspace-events': { initial: '', parse: parseEvents },
  'proto-max-bulk-len': size(MAX_VALUE, MiB, BigInt(MAX_VALUE)),
  'repl-backlog-size': size(64n * MiB, 16n * 1024n, 1024n * MiB),
  'repl-backlog-ttl': int32(3600),
  'repl-ping-replica-period': int32(10, 1n),
  'repl-timeout': int32(60, 1n),
  'replica-announce-ip': { initial: '', parse: parseHost },
  'replica-announce-port': integer(0, 0n, 65_535n),
  'replica-priority': int32(100),
  'tcp-keepalive': int32(300),
  timeout: int32(0),
} satisfies Record<string, Setting>;

/** These are checked and kept, for the programs that set them. */
const INERT: Record<string, Setting> = {
  'active-expire-effort': integer(1, 1n, 10n),
  activedefrag: yesNo('no'),
  activerehashing: yesNo('yes'),
  'aof-use-rdb-preamble': yesNo('yes'),
  appendfsync: choice('everysec', ['everysec', 'always', 'no']),
  appendonly: yesNo('no'),
  'auto-aof-rewrite-min-size': size(64n * MiB),
  'auto-aof-rewrite-percentage': int32(100),
  'dynamic-hz': yesNo('yes'),
  'hash-max-listpack-entries': integer(512),
  'hash-max-listpack-value': size(64),
  'hll-sparse-max-bytes': size(3000),
  hz: int32(10),
  'latency-monitor-threshold': integer(0),
  'latency-tracking': yesNo('yes'),
  'lazyfree-lazy-eviction': yesNo('no'),
  'lazyfree-lazy-expire': yesNo('no'),
  'lazyfree-lazy-server-del': yesNo('no'),
  'lazyfree-lazy-user-del': yesNo('no'),
  'lazyfree-lazy-user-flush': yesNo('no'),
  'lfu-decay-time': int32(1),
  'lfu-log-factor': int32(10),
  'list-compress-depth': int32(0),
  'list-max-listpack-size': int32(-2, -MAX_INT32 - 1n),
  loglevel: choice('notice', ['debug', 'verbose', 'notice', 'warning']),
  maxmemory: size(0),
  'maxmemory-clients': size(0),
  'maxmemory-policy': choice('noeviction', EVICTION_POLICIES.split(' ')),
  'maxmemory-samples': int32(5, 1n),
  'no-appendfsync-on-rewrite': yesNo('no'),
  rdbcompression: yesNo('yes'),
  save: { initial: '', parse: parseSavePoints },
  'set-max-intset-entries': integer(512),
  'slowlog-log-slower-than': integer(10_000, -1n),
  'slowlog-max-len': integer(128),
  'stop-writes-on-bgsave-error': yesNo('yes'),
  'stream-node-max-bytes': size(4096),
  'stream-node-max-entries': integer(100),
  'zset-max-listpack-entries': integer(128),
  'zset-max-listpack-value': size(64),
};

/** Paths, addresses and passwords are for whoever starts the server. No client learns or sets them. */
const FIXED: Record<string, Setting> = {
  appenddirname: fixed(''),
  appendfilename: fixed(''),
  bind: fixed('', 'protected'),
  'cluster-enabled': fixed('no'),
  daemonize: fixed('no'),
  databases: fixed(String(DATABASES)),
  dbfilename: fixed('', 'protected'),
  dir: fixed('', 'protected'),
  logfile: fixed(''),
  masterauth: fixed('', 'protected'),
  masteruser: fixed('', 'protected'),
  pidfile: fixed(''),
  port: fixed('0', 'protected'),
  'protected-mode': fixed('yes', 'protected'),
  'replica-read-only': fixed('yes'),
  'replica-serve-stale-data': fixed('yes'),
  requirepass: fixed('', 'protected'),
  unixsocket: fixed(''),
};

const SETTINGS = new Map(Object.entries<Setting>({ ...EFFECTIVE, ...INERT, ...FIXED }));

/** Each name that Redis takes, with the setting that it stands for. */
const NAMES = new Map([['lua-time-limit', 'busy-reply-threshold']]);
for (const name of SETTINGS.keys())
  NAMES.set(name, name).set(name.replace('listpack', 'ziplist').replace('replica', 'slave'), name);

const MAX_SETTING = 1024;

export interface OutputLimit {
  hard: number;
  soft: number;
  softSeconds: number;
}

export class Config {
  static readonly names: readonly string[] = [...NAMES.keys()];

  private readonly values = new Map([...SETTINGS].map(([name, { initial }]) => [name, initial]));
  /** The letters of the keyspace events that are on, with `A` spelled out. */
  events = '';
  private numbers = this.readNumbers();
  outputLimits = this.readOutputLimits();
  /** How many good replicas a write needs. */
  minReplicas = 0;
  /** `proto-max-bulk-len`, which every request asks for. */
  maxValue = this.number('proto-max-bulk-len');

  get(name: string): Bytes | undefined {
    return this.values.get(NAMES.get(name) ?? '');
  }

  number(name: keyof typeof EFFECTIVE): number {
    return this.numbers[name];
  }

  /** Sets all or none. */
  set(changes: readonly (readonly [Bytes, Bytes])[]): void {
    const parsed = new Map<string, Bytes>();
    for (const [given, text] of changes) {
      const refuse = (problem: string) =>
        fail(`CONFIG SET failed (possibly related to argument '${given}') - ${problem}`);
      const name = NAMES.get(given.toLowerCase()) ?? '';
      const { parse } =
        SETTINGS.get(name) ??
        fail(`Unknown option or number of arguments for CONFIG SET - '${quoted(given)}'`);
      if (parsed.has(name)) refuse('duplicate parameter');
      if (text.length > MAX_SETTING) refuse('argument is too long');
      parsed.set(name, parse(text, refuse, this.get(name) ?? ''));
    }
    for (const [name, value] of parsed) this.values.set(name, value);
    this.events = (this.get('notify-keyspace-events') ?? '').replace('A', ALL_CLASSES);
    this.outputLimits = this.readOutputLimits();
    this.numbers = this.readNumbers();
    this.maxValue = this.number('proto-max-bulk-len');
    this.minReplicas = this.number('min-replicas-max-lag') && this.number('min-replicas-to-write');
  }

  private readNumbers(): Record<string, number> {
    return Object.fromEntries(
      Object.keys(EFFECTIVE).map((name) => [name, Number(this.values.get(name))]),
    );
  }

  private readOutputLimits(): Record<'normal' | 'replica' | 'pubsub', OutputLimit> {
    const words = (this.get('client-output-buffer-limit') ?? '').split(' ');
    const limitOf = (kind: string) => {
      const [hard, soft, softSeconds] = words.slice(words.indexOf(kind) + 1).map(Number);
      return { hard, soft, softSeconds };
    };
    return { normal: limitOf('normal'), replica: limitOf('slave'), pubsub: limitOf('pubsub') };
  }
}
