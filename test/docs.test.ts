// The manual's `js` blocks are run, and its `ts` blocks are type-checked, each as a file of its own.
// A comment behind a `console.log` is a line that the block must print.
import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDir } from './support/scratch.js';

const FENCE = /^ *```(\w*).*\n([\s\S]*?)^ *```/gm;

const pages = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md') && !name.startsWith('api/'))
    .map((name) => join('docs', name)),
];
const read = (page: string) => readFileSync(page, 'utf8');
const proseOf = (page: string) => read(page).replace(FENCE, '');

function blocksIn(...languages: string[]) {
  return pages.flatMap((page) =>
    [...read(page).matchAll(FENCE)]
      .filter(([, language]) => languages.includes(language))
      .map(({ 2: code, index, input }) => ({
        place: `${page}:${input.slice(0, index).split('\n').length}`,
        code,
      })),
  );
}

/** A project that has this package, and all that this package has, installed. */
function userProject(): string {
  const outer = scratchDir();
  symlinkSync(resolve('node_modules'), join(outer, 'node_modules'));
  const dir = join(outer, 'project');
  mkdirSync(join(dir, 'node_modules'), { recursive: true });
  symlinkSync(resolve('.'), join(dir, 'node_modules', 'tansu-dbm'));
  return dir;
}

function node(cwd: string, ...args: string[]) {
  const env = { ...process.env, FORCE_COLOR: '0', NO_COLOR: undefined };
  return spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8', timeout: 100_000 });
}

test.for(blocksIn('js', 'javascript', 'mjs', 'cjs'))(
  'the code at $place runs as it says',
  ({ code }) => {
    const dir = userProject();
    const file = /^import /m.test(code) ? 'block.mjs' : 'block.cjs';
    writeFileSync(join(dir, file), code);
    const { status, stdout, stderr } = node(dir, file);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    const promised = [...code.matchAll(/^(?! *\/\/).*console\.log\(.*\); \/\/ (.*)$/gm)].map(
      ([, line]) => line,
    );
    expect(stdout.split('\n').filter((line) => promised.includes(line))).toEqual(promised);
  },
);

test('the TypeScript blocks compile under strict', () => {
  const dir = userProject();
  const files = blocksIn('ts', 'typescript').map(({ place, code }) => {
    const file = `${place.replace(/\W/g, '-')}.mts`;
    writeFileSync(join(dir, file), code);
    return file;
  });
  const flags =
    '--noEmit --strict --skipLibCheck --module node16 --target es2022 --lib es2023,esnext.disposable --types node';
  const { status, stdout } = node(
    dir,
    resolve('node_modules/typescript/bin/tsc'),
    ...flags.split(' '),
    ...files,
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

/** The names that GitHub gives to a page's headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}

test.for(pages)('the links of %s lead somewhere', (page) => {
  const links = [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\(([^)\s:]+)\)/g),
  ].map(([, link]) => link);
  const broken = links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path === '' ? page : join(dirname(page), path);
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});
