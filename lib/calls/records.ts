// Calls on records named by their keys.
import { addon } from '../addon.js';
import { flattenRecords, toFlag, toInt64, toList, wrongType } from '../core/arguments.js';
import {
  ANY_DATA,
  type BatchOperation,
  type Data,
  type Entry,
  type Exchanged,
  type Expectation,
  type Records,
} from '../core/types.js';
import type { Writer } from '../wire/writer.js';
import {
  bareCall,
  bytesForm,
  type Decode,
  defineCall,
  type Form,
  number,
  operations as op,
  status,
  textForm,
} from './call.js';

const REMOVAL = Symbol('removal');

function writeExpectation(writer: Writer, state: Expectation): Writer {
  if (state === ANY_DATA) return writer.u32(addon.anyBytes);
  return state === undefined || state === null ? writer.none() : writer.value(state as Data);
}

function writeValueOrRemoval(writer: Writer, value: Data | typeof REMOVAL): Writer {
  return value === REMOVAL ? writer.none() : writer.value(value);
}

function writePairs<V>(
  writer: Writer,
  flat: (Data | V)[],
  writeValue: (writer: Writer, value: V) => void,
): Writer {
  writer.u32(flat.length / 2);
  for (let i = 0; i < flat.length; i += 2)
    writeValue(writer.key(flat[i] as Data), flat[i + 1] as V);
  return writer;
}

function writeChanges(writer: Writer, operation: number, flat: (Data | typeof REMOVAL)[]): Writer {
  return writePairs(writer.begin(operation), flat, writeValueOrRemoval);
}

function writeSet(writer: Writer, key: Data, value: Data, overwrite?: boolean): Writer {
  return writer
    .begin(op.set)
    .key(key)
    .value(value)
    .flag(toFlag(overwrite, 'overwrite', true));
}

function writeExchange(
  writer: Writer,
  key: Data,
  expected: Expectation,
  desired: Expectation,
): Writer {
  return writeExpectation(
    writeExpectation(writer.begin(op.compareExchange).key(key), expected),
    desired,
  );
}

/** The calls that give values, in one form. */
function readers<T>(form: Form<T>) {
  const exchanged: Decode<Exchanged<T>> = (reader, status) => ({
    status,
    value: form.readOptional(reader),
  });
  return {
    get: defineCall(
      'read',
      (writer, key: Data) => writer.begin(op.get).key(key),
      form.readOptional,
    ),
    getMulti: defineCall(
      'read',
      (writer, keys: Iterable<Data>) => {
        const list = toList(keys, 'the keys');
        writer.begin(op.getMulti).u32(list.length);
        for (const key of list) writer.key(key);
      },
      (reader) => reader.list(() => form.readOptional(reader)),
    ),
    setAndGet: defineCall(
      'write',
      (writer, key: Data, value: Data, overwrite?: boolean) =>
        writeSet(writer, key, value, overwrite).flag(true),
      exchanged,
    ),
    removeAndGet: defineCall(
      'write',
      (writer, key: Data) => writer.begin(op.remove).key(key).flag(true),
      exchanged,
    ),
    compareExchangeAndGet: defineCall(
      'write',
      (writer, key: Data, expected: Expectation, desired: Expectation) =>
        writeExchange(writer, key, expected, desired).flag(true),
      exchanged,
    ),
    popFirst: bareCall('write', 'popFirst', (reader, outcome): Entry<T> | undefined =>
      outcome.ok ? [form.read(reader), form.read(reader)] : undefined,
    ),
  };
}

export const asBytes = readers(bytesForm);
export const asText = readers(textForm);

export const has = defineCall(
  'read',
  (writer, key: Data) => writer.begin(op.has).key(key),
  (_, outcome) => outcome.ok,
);

export const count = bareCall('read', 'count', number);

export const set = defineCall(
  'write',
  (writer, key: Data, value: Data, overwrite?: boolean) =>
    writeSet(writer, key, value, overwrite).flag(false),
  status,
);

export const remove = defineCall(
  'write',
  (writer, key: Data) => writer.begin(op.remove).key(key).flag(false),
  status,
);

export const append = defineCall(
  'write',
  (writer, key: Data, value: Data, delimiter: Data) =>
    writer.begin(op.append).key(key).value(value).value(delimiter, 'delimiter'),
  status,
);

export const setMulti = defineCall(
  'write',
  (writer, records: Records, overwrite?: boolean) => {
    const operation = toFlag(overwrite, 'overwrite', true) ? op.batch : op.addMulti;
    writeChanges(writer, operation, flattenRecords(records, 'the records'));
  },
  status,
);

export const removeMulti = defineCall(
  'write',
  (writer, keys: Iterable<Data>) => {
    const flat: (Data | typeof REMOVAL)[] = [];
    for (const key of toList(keys, 'the keys')) flat.push(key, REMOVAL);
    writeChanges(writer, op.removeMulti, flat);
  },
  status,
);

export const appendMulti = defineCall(
  'write',
  (writer, records: Records, delimiter: Data) =>
    writeChanges(writer, op.appendMulti, flattenRecords(records, 'the records')).value(
      delimiter,
      'delimiter',
    ),
  status,
);

export const batch = defineCall(
  'write',
  (writer, operations: Iterable<BatchOperation>) => {
    const flat: (Data | typeof REMOVAL)[] = [];
    for (const operation of toList(operations, 'the operations')) {
      if (operation?.type !== 'set' && operation?.type !== 'remove') {
        throw new TypeError("each operation of a batch must have the type 'set' or 'remove'");
      }
      flat.push(operation.key, operation.type === 'set' ? operation.value : REMOVAL);
    }
    writeChanges(writer, op.batch, flat);
  },
  status,
);

export const compareExchange = defineCall(
  'write',
  (writer, key: Data, expected: Expectation, desired: Expectation) =>
    writeExchange(writer, key, expected, desired).flag(false),
  status,
);

export const compareExchangeMulti = defineCall(
  'write',
  (writer, expected: Records<Expectation>, desired: Records<Expectation>) => {
    const sides = [
      flattenRecords(expected, 'the expected records'),
      flattenRecords(desired, 'the desired records'),
    ];
    writer.begin(op.compareExchangeMulti);
    for (const side of sides) writePairs(writer, side, writeExpectation);
  },
  status,
);

function writeIncrement(
  writer: Writer,
  key: Data,
  step: number | bigint,
  initial: number | bigint,
): void {
  writer
    .begin(op.increment)
    .key(key)
    .i64(toInt64(step, 'inc'))
    .i64(toInt64(initial, 'init'))
    .flag(typeof step === 'number');
}

export const incrementBigInt = defineCall('write', writeIncrement, (reader) => reader.i64());

export const incrementNumber = defineCall('write', writeIncrement, (reader, outcome) => {
  const sum = Number(reader.i64());
  if (outcome.ok) return sum;
  throw new RangeError('the sum would not be a safe integer; pass inc as a bigint');
});

export const rekey = defineCall(
  'write',
  (writer, oldKey: Data, newKey: Data, overwrite?: boolean, copying?: boolean) =>
    writer
      .begin(op.rekey)
      .key(oldKey)
      .key(newKey)
      .flag(toFlag(overwrite, 'overwrite', true))
      .flag(toFlag(copying, 'copying', false)),
  status,
);

export const pushLast = defineCall(
  'write',
  (writer, value: Data, wtime: number) => {
    if (typeof wtime !== 'number') throw wrongType('wtime', 'a number', wtime);
    writer.begin(op.pushLast).value(value).f64(wtime);
  },
  status,
);
