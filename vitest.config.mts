import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Tests import 'tansu-dbm', the built package, and Node loads it as it does for a user.
    server: { deps: { external: [/\/dist\//] } },
    // The default leaves a core idle, and many tests wait for a child process or the disk.
    maxWorkers: '100%',
    execArgv: ['--expose-gc'],
    // A bound for hangs only: no test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
