// Why the addon does not load, and what to do. Only where no prebuilt addon can work is the remedy
// a compiler.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ownVersion } from '../own-package.js';
import { homeOfPackage, installedCopies, versionIn } from './places.js';
import { glibcVersion, type Platform } from './platform.js';

export type Advice = [cause: string, ...remedy: string[]];

const BUILD_IT = [
  'Build one from source, which takes CMake, a C++20 compiler and zlib:',
  '  1. If npm blocks install scripts, run `npm install-scripts approve tansu-dbm`.',
  '  2. Run `npm rebuild tansu-dbm`. It says what to install if something is missing.',
];

// Windows has no build from source.
const USE_X64 = 'Use Node for x64, which Windows on Arm runs too, or else WSL 2.';

/** That of macOS 13. Node 20 runs on older ones. */
const OLDEST_DARWIN = 22;

const PERMIT_IT =
  "Under Node's permission model, pass --allow-addons, and --allow-fs-read for this package. Do not pass --no-addons.";

function prebuiltPlatformsIn(dir: string): string[] {
  const prebuilds = join(dir, 'prebuilds');
  if (!existsSync(prebuilds)) return [];
  return readdirSync(prebuilds, { recursive: true, encoding: 'utf8' }).flatMap((path) => {
    const [, folder, libc] = /^(.+)[\\/]tansu-dbm(?:\.(\w+))?\.node$/.exec(path) ?? [];
    return folder === undefined ? [] : [libc === undefined ? folder : `${folder} with ${libc}`];
  });
}

function isOnOldMacos(): boolean {
  // Here, so that a load that succeeds does not pay for it.
  const { release } = require('node:os') as typeof import('node:os');
  return process.platform === 'darwin' && Number.parseInt(release(), 10) < OLDEST_DARWIN;
}

function forBundle(): Advice {
  const [other] = installedCopies();
  const found = other
    ? `${other} has version ${versionIn(other)}, while the bundle has ${ownVersion()}`
    : 'the package is not installed beside the bundle';
  return [
    `a bundler has copied its JavaScript without the addon, and ${found}`,
    'Do one of these (docs/guides/bundlers.md in the package has the details):',
    `  - Install tansu-dbm@${ownVersion()} where the bundle runs.`,
    "  - Keep tansu-dbm out of the bundle (Next.js: serverExternalPackages: ['tansu-dbm']).",
    "  - Copy the addon from the package's prebuilds/, and set TANSU_ADDON to its path.",
  ];
}

/** There is no addon in any of the places. */
export function whenMissing(platform: Platform): Advice {
  const named = process.env.TANSU_DBM_PREBUILD;
  if (named) {
    const wanted = join('prebuilds', platform.folder, platform.file);
    return [`TANSU_DBM_PREBUILD names ${named}, which has no ${wanted}`];
  }
  const home = homeOfPackage();
  if (home === undefined) return forBundle();
  if (existsSync(join(home, 'lib'))) return ['this checkout is not built', 'Run `npm run build`.'];
  const others = prebuiltPlatformsIn(home).sort().join(', ') || 'none';
  const cause = `it has no prebuilt addon for this platform (it has: ${others})`;
  if (process.platform !== 'win32') return [cause, ...BUILD_IT];
  return [cause, process.arch === 'x64' ? 'Install the package again.' : USE_X64];
}

/** The search was refused, or the file that it found. */
export function whenRefused(error: unknown, isNamed: boolean): Advice {
  const { code, message = String(error) } = Object(error);
  const [reason] = message.trim().split('\n');
  if (code === 'ERR_ACCESS_DENIED' || code === 'ERR_DLOPEN_DISABLED') return [reason, PERMIT_IT];
  const needed = /GLIBC_([\d.]+)' not found/.exec(reason)?.[1];
  if (needed !== undefined) {
    const cause = `the C library is too old: this system has glibc ${glibcVersion()}, and the addon uses ${needed}`;
    return [cause, 'Use a newer system, or an addon that is made for this one.', ...BUILD_IT];
  }
  if (code === 'ERR_DLOPEN_FAILED' && isOnOldMacos()) {
    return [`this macOS is too old: ${reason}`, 'The addon needs macOS 13 or later.'];
  }
  if (/failed to map segment/.test(reason)) {
    return [reason, 'Its file system may be mounted with noexec, or memory may have run out.'];
  }
  if (isNamed) return [reason, "TANSU_ADDON must name Tansu's addon for this platform."];
  return [
    reason,
    'The file is damaged, or was made for another machine. Install the package again.',
  ];
}
