import { join } from 'node:path';
import type { Addon } from '../binding.js';

function load(): Addon {
  try {
    return require('node-gyp-build')(join(__dirname, '..'));
  } catch (cause) {
    const reason = String(cause instanceof Error ? cause.message : cause).trim();
    const lines = [
      `tansu-dbm cannot load its native addon on ${process.platform}-${process.arch}: ${reason}`,
      'Prebuilt addons are for Linux with glibc 2.34 or later. To build one for this machine:',
      '  1. Install CMake, a C++20 compiler and zlib (apt install cmake g++ make zlib1g-dev).',
      '  2. If npm blocks install scripts, run `npm install-scripts approve tansu-dbm`.',
      '  3. Run `npm rebuild tansu-dbm` (in a checkout of Tansu: `npm run build`).',
      "When bundling, keep the package out of the bundle (esbuild: '--external:tansu-dbm').",
    ];
    throw new Error(lines.join('\n'), { cause });
  }
}

/** The native engine. */
export const addon: Addon = load();
