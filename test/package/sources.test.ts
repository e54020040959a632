import { createHash } from 'node:crypto';
import { afterEach, expect, test, vi } from 'vitest';
import { downloadArchive } from '../../scripts/cross/libraries.js';

const SOURCE = 'the source of a library';
const digest = (kind: string) => createHash(kind).update(SOURCE).digest('hex');
const LIBRARY = { path: 'l/lib/lib_1.orig.tar.gz', sha256: digest('sha256'), sha1: digest('sha1') };

/** Gives the addresses that are asked for. None is reached. */
function answerWith(...answers: (Response | Error)[]) {
  const urls: string[] = [];
  vi.stubGlobal('fetch', async (url: string) => {
    const answer = answers[urls.push(url) - 1];
    if (answer instanceof Error) throw answer;
    return answer;
  });
  return urls;
}

afterEach(() => void vi.unstubAllGlobals());

test("a source comes from Debian's archive while that has it", async () => {
  const urls = answerWith(new Response(SOURCE));
  expect(`${await downloadArchive(LIBRARY)}`).toBe(SOURCE);
  expect(urls).toEqual([expect.stringContaining(`/pool/main/${LIBRARY.path}`)]);
});

test.each([
  ['has dropped it', new Response('', { status: 404 })],
  ['has other bytes', new Response('another source')],
  ['cannot be reached', new Error('fetch failed')],
])('it comes from the snapshots if the archive %s', async (_, answer) => {
  const urls = answerWith(answer, new Response(SOURCE));
  expect(`${await downloadArchive(LIBRARY)}`).toBe(SOURCE);
  expect(urls[1]).toBe(`https://snapshot.debian.org/file/${LIBRARY.sha1}`);
});

test('other bytes are taken from nowhere, and each failure is named', async () => {
  answerWith(new Response('', { status: 404 }), new Response('another source'));
  await expect(downloadArchive(LIBRARY)).rejects.toThrow(/status 404\n.* has the SHA-256 .*\nGet/);
});
