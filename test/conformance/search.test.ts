import type { SearchMode } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { allRoutes, faultOf, onEveryKind } from './routes.js';

const keys = ['Red Sea', 'bored', 'read', 'red', 'red-hot', 'réd'];

const matches: [SearchMode, string, string[]][] = [
  ['contain', 'red', ['bored', 'red', 'red-hot']],
  ['contain', '', keys],
  ['containcase', 'RED', ['Red Sea', 'bored', 'red', 'red-hot']],
  ['containword', 'red', ['red', 'red-hot']],
  ['containcaseword', 'red', ['Red Sea', 'red', 'red-hot']],
  ['contain*', 'ea\n\nho', ['Red Sea', 'read', 'red-hot']],
  ['containcase*', 'SEA\nBO', ['Red Sea', 'bored']],
  ['containword*', 'hot\nbore', ['red-hot']],
  ['containcaseword*', 'sea\nREAD', ['Red Sea', 'read']],
  ['begin', 're', ['read', 'red', 'red-hot']],
  ['end', 'ed', ['bored', 'red']],
  ['regex', '^r.a?d$', ['read', 'red']],
  ['regex', '(?i)^RED\\b', ['Red Sea', 'red', 'red-hot']],
];

const neighbours: [SearchMode, string[]][] = [
  ['upper', ['red-hot', 'réd']],
  ['upperinc', ['red', 'red-hot', 'réd']],
  ['lower', ['read', 'bored', 'Red Sea']],
  ['lowerinc', ['red', 'read', 'bored', 'Red Sea']],
];

onEveryKind(allRoutes, ({ kind, open }) => {
  test('every search mode finds its keys, and a capacity of 0 is unlimited', async () => {
    const db = open(keys.slice(0, 3).map((key) => [key, '']));
    await db.setMulti(keys.slice(3).map((key) => [key, '']));
    for (const [mode, pattern, expected] of matches) {
      const found = await db.search(mode, pattern);
      expect(kind.ordered ? found : found.toSorted(), mode).toEqual(expected);
      expect(await db.search(mode, pattern, 1), mode).toEqual(found.slice(0, 1));
    }
    expect(await db.search('edit', 'rod', 3)).toEqual(['red', 'réd', 'read']);
    expect(await db.search('editbin', 'rod', 3)).toEqual(['red', 'read', 'réd']);
    expect(await db.search('edit', 'rod')).toHaveLength(keys.length);
    for (const [mode, expected] of neighbours) {
      if (kind.ordered) expect(await db.search(mode, 'red'), mode).toEqual(expected);
      else expect(await faultOf(() => db.search(mode, 'red'))).toBe('NOT_IMPLEMENTED_ERROR');
    }
    expect(await faultOf(() => db.search('regex', '('))).toBe('INVALID_ARGUMENT_ERROR');
    expect(await faultOf(() => db.search('fuzzy' as never, ''))).toBe('INVALID_ARGUMENT_ERROR');
  });
});
