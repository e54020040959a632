import { expect, test } from 'vitest';
import { ON_DISK } from '../support/layouts.js';
import { scratchDir } from '../support/scratch.js';
import { FULL_CYCLE, Killer } from './killer.js';

test.for(ON_DISK)(
  '$name: SIGKILL loses no acknowledged write and tears no commit',
  async (layout) => {
    const killer = new Killer(layout, scratchDir(), 1);
    for (let kills = 0; kills < FULL_CYCLE; kills++) await killer.killOnce();
    expect(killer.acknowledged).toBeGreaterThan(FULL_CYCLE);
  },
);
