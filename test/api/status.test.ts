import { Status, StatusError } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { thrownBy } from '../support/errors.js';

const names = [
  'SUCCESS',
  'UNKNOWN_ERROR',
  'SYSTEM_ERROR',
  'NOT_IMPLEMENTED_ERROR',
  'PRECONDITION_ERROR',
  'INVALID_ARGUMENT_ERROR',
  'CANCELED_ERROR',
  'NOT_FOUND_ERROR',
  'PERMISSION_ERROR',
  'INFEASIBLE_ERROR',
  'DUPLICATION_ERROR',
  'BROKEN_DATA_ERROR',
  'NETWORK_ERROR',
  'APPLICATION_ERROR',
] as const;

test("each of Tkrzw's codes is an immutable singleton with its number", () => {
  for (const [code, name] of names.entries()) {
    expect({ ...Status[name] }).toEqual({ code, name, message: '', ok: code === 0 });
    expect(Status.codeName(code)).toBe(name);
    expect(Object.isFrozen(Status[name])).toBe(true);
  }
  expect(() => Object.assign(Status, { SUCCESS: 0 })).toThrow(TypeError);
});

test('a code outside the 14 is refused', () => {
  for (const code of [-1, 14, 1.5, Number.NaN]) expect(() => new Status(code)).toThrow(RangeError);
  expect(() => new Status('7' as never)).toThrow(TypeError);
});

test('equals compares codes, and join keeps the first failure', () => {
  const missing = new Status(7, 'no such user');
  expect(`${missing}`).toBe('NOT_FOUND_ERROR: no such user');
  expect([missing.equals(Status.NOT_FOUND_ERROR), missing.equals(7), missing.equals(0)]).toEqual([
    true,
    true,
    false,
  ]);
  expect(Status.SUCCESS.join(missing)).toBe(missing);
  expect(missing.join(Status.SYSTEM_ERROR)).toBe(missing);
  expect(missing.join(Status.SUCCESS)).toBe(missing);
  expect(Status.SUCCESS.join(Status.SUCCESS)).toBe(Status.SUCCESS);
});

test('orDie throws a StatusError for a failure only', () => {
  expect(Status.SUCCESS.orDie()).toBeUndefined();
  const status = new Status(Status.APPLICATION_ERROR, 'out of stock');
  const error = thrownBy(() => status.orDie());
  expect(error).toBeInstanceOf(StatusError);
  expect(error).toBeInstanceOf(Error);
  expect({ ...error }).toEqual({ code: 'APPLICATION_ERROR', status });
  expect(error.stack).toMatch(/^StatusError: out of stock\n/);
});
