// msgpackr knows a type by its constructor. It would store a subclass of Map, or a Map from another
// realm (a vm context, or Node's own under Jest), as an empty object.
import { types } from 'node:util';
import { kindOf } from './keys.js';

/** Well within the stack, so that whatever is stored can be read from any depth of calls. */
const MAX_DEPTH = 1000;

const TYPED_ARRAY_NAME =
  /^(?:(?:Int|Uint)(?:8|16|32)|Uint8Clamped|(?:Float|BigInt|BigUint)64|Float32)Array$/;
/** Under Jest this is Node's own, and only Uint8Array descends from it. */
const TypedArray = Object.getPrototypeOf(Uint8Array);

// biome-ignore lint/suspicious/noShadowRestrictedNames: V8 optimises this call inside for-in, and not Object.hasOwn
const { hasOwnProperty } = Object.prototype;

function refuse(what: string): never {
  throw new TypeError(`The msgpack codec cannot store ${what}`);
}

function isScalar(value: unknown): boolean {
  return typeof value !== 'object' && typeof value !== 'symbol';
}

function packableView(view: ArrayBufferView): ArrayBufferView {
  if (Buffer.isBuffer(view)) return view;
  const { buffer, byteOffset, byteLength } = view;
  if (types.isDataView(view)) return new DataView(buffer, byteOffset, byteLength);
  const name = kindOf(view);
  if (!TYPED_ARRAY_NAME.test(name)) refuse(`a ${name}`);
  if (view.constructor.name === name && view instanceof TypedArray) return view;
  // msgpackr takes the bytes of the view, and the type from its constructor's name.
  return Object.assign(new Uint8Array(buffer, byteOffset, byteLength), { constructor: { name } });
}

function packableItems(items: unknown[], depth: number): unknown[] {
  let result = items;
  for (let i = 0; i < items.length; i++) {
    if (isScalar(items[i])) continue;
    const item = packablePart(items[i], depth);
    if (item === items[i]) continue;
    if (result === items) result = [...items];
    result[i] = item;
  }
  return result;
}

function packableFields(object: object, depth: number): object {
  let copy: Record<string, unknown> | undefined;
  for (const name in object) {
    if (!hasOwnProperty.call(object, name)) continue;
    // msgpackr keeps its own notes under this name, among the field names that it has seen.
    if (name === '__keys__') refuse("a property named '__keys__'; use a Map, or the json codec");
    const given = (object as Record<string, unknown>)[name];
    if (isScalar(given)) continue;
    const field = packablePart(given, depth);
    if (field === given) continue;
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
  if (types.isAnyArrayBuffer(value)) return new Uint8Array(value).slice().buffer;
  if (types.isPromise(value)) refuse('a promise; await it first');
  return packableFields(value, depth);
}

function packablePart(value: unknown, depth: number): unknown {
  if (typeof value === 'symbol') refuse('a symbol');
  if (typeof value !== 'object' || value === null) return value;
  if (depth === MAX_DEPTH) refuse('a value that contains itself, or is over 1,000 levels deep');
  if (Array.isArray(value)) return packableItems(value, depth + 1);
  return value.constructor === Object
    ? packableFields(value, depth + 1)
    : packableInstance(value, depth + 1);
}

/** Gives `value`, or a copy of it, in a form that msgpackr gives back. Throws if there is none. */
export function packable(value: unknown): unknown {
  if (typeof value === 'function') refuse('a function');
  const result = packablePart(value, 0);
  // Such a record could not be told from a missing one.
  return result === undefined ? refuse('a value whose toJSON() gives undefined') : result;
}
