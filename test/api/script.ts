import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

const nodeArguments = (body: string) => [
  '-e',
  `const { AsyncDBM, DBM } = require('tansu-dbm');${body}`,
];

/** Runs `body` in a process of its own, which must end by itself. */
export function runScript(body: string) {
  return spawnSync(process.execPath, nodeArguments(body), { encoding: 'utf8', timeout: 60_000 });
}

/** Has another process keep `path` open for writing until the test ends. */
export async function holdInAnotherProcess(path: string) {
  const body = `globalThis.db = DBM.open(${JSON.stringify(path)}); console.log('open'); process.stdin.resume();`;
  const child = spawn(process.execPath, nodeArguments(body), {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  const release = async () => {
    child.stdin.end();
    await ended;
  };
  onTestFinished(release);
  await once(child.stdout, 'data');
  return { pid: child.pid, release };
}
