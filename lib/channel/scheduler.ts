// Hands batches to the pools once per turn of the event loop, and takes results back. Doing so in
// an immediate, never in a microtask, is what lets timers and I/O run between awaited calls.

// Not the global, which test frameworks replace with a fake.
import { setImmediate } from 'node:timers';
import type { Waker } from '../../binding.js';
import { addon } from '../addon.js';
import { orThrow } from '../wire/reader.js';

export interface Scheduled {
  /** Sends what has gathered and settles what has finished. False once nothing is pending. */
  turn(): boolean;
}

const busy = new Set<Scheduled>();
let scheduled = false;
let keepsAlive = false;
let sharedWaker: Waker | undefined;

export function waker(): Waker {
  sharedWaker ??= orThrow(addon.createWaker(requestTurn));
  return sharedWaker;
}

/** Gives `client` turns, and keeps it and the process alive, until it has nothing pending. */
export function schedule(client: Scheduled): void {
  busy.add(client);
  requestTurn();
}

function requestTurn(): void {
  if (scheduled) return;
  scheduled = true;
  setImmediate(turn);
}

function turn(): void {
  scheduled = false;
  for (const client of busy) {
    if (!client.turn()) busy.delete(client);
  }
  if (keepsAlive !== busy.size > 0) {
    keepsAlive = !keepsAlive;
    addon.keepAlive(waker(), keepsAlive ? 1 : 0);
  }
}
