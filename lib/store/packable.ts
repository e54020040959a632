// msgpackr knows a type by its constructor. It would store a subclass of Map, or a Map from another
// realm (a vm context, or Node's own under Jest), as an empty object.
import { types } from 'node:util';
import { kindOf } from './keys.js';

/** Well within the stack, so that whatever is stored can be read from any depth of calls. */
const MAX_DEPTH = 1000;

type ViewClass = new (buffer: ArrayBuffer) => ArrayBufferView;

// biome-ignore format: one family a line
const VIEWS = new Map<string, ViewClass>([
  Int8Array, Int16Array, Int32Array, BigInt64Array,
  Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array, BigUint64Array,
  Float32Array, Float64Array, DataView,
].map((type) => [type.name, type]));

function refuse(what: string): never {
  throw new TypeError(`The msgpack codec cannot store ${what}`);
}

function copyOf(buffer: ArrayBufferLike, offset?: number, length?: number): ArrayBuffer {
  return new Uint8Array(buffer, offset, length).slice().buffer;
}

function packableView(view: ArrayBufferView): ArrayBufferView {
  if (Buffer.isBuffer(view)) return view;
  const View = VIEWS.get(kindOf(view)) ?? refuse(`a ${kindOf(view)}`);
  if (view.constructor === View) return view;
  return new View(copyOf(view.buffer, view.byteOffset, view.byteLength));
}

function packableItems(items: unknown[], depth: number): unknown[] {
  let result = items;
  for (let i = 0; i < items.length; i++) {
    const item = packablePart(items[i], depth);
    if (Object.is(item, items[i])) continue;
    if (result === items) result = [...items];
    result[i] = item;
  }
  return result;
}

function packableFields(object: object, depth: number): object {
  let copy: Record<string, unknown> | undefined;
  for (const name of Object.keys(object)) {
    // msgpackr keeps its own notes under this name, among the field names that it has seen.
    if (name === '__keys__') refuse("a property named '__keys__'; use a Map, or the json codec");
    const given = (object as Record<string, unknown>)[name];
    const field = packablePart(given, depth);
    if (Object.is(field, given)) continue;
    copy ??= { ...object };
    copy[name] = field;
  }
  return copy ?? object;
}

function packableInstance(value: object, depth: number): unknown {
  if (value instanceof Date || value instanceof Error) return value;
  if (ArrayBuffer.isView(value)) return packableView(value);
  if (types.isDate(value)) return new Date(value.getTime());
  const json = 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value;
  if (json !== value) return packablePart(json, depth);
  // A Map's pairs are no level of their own.
  if (types.isMap(value))
    return new Map(packableItems([...value], depth - 1) as [unknown, unknown][]);
  if (types.isSet(value)) return new Set(packableItems([...value], depth));
  if (types.isRegExp(value)) return new RegExp(value.source, value.flags);
  if (types.isAnyArrayBuffer(value)) return copyOf(value);
  if (types.isPromise(value)) refuse('a promise; await it first');
  return packableFields(value, depth);
}

function packablePart(value: unknown, depth: number): unknown {
  if (typeof value === 'symbol') refuse('a symbol');
  if (typeof value !== 'object' || value === null) return value;
  if (depth === MAX_DEPTH) refuse('a value that contains itself, or is over 1,000 levels deep');
  if (Array.isArray(value)) return packableItems(value, depth + 1);
  const isPlain = Object.getPrototypeOf(value) === Object.prototype;
  return isPlain ? packableFields(value, depth + 1) : packableInstance(value, depth + 1);
}

/** Gives `value`, or a copy of it, in a form that msgpackr gives back. Throws if there is none. */
export function packable(value: unknown): unknown {
  if (typeof value === 'function') refuse('a function');
  const result = packablePart(value, 0);
  // Such a record could not be told from a missing one.
  return result === undefined ? refuse('a value whose toJSON() gives undefined') : result;
}
