import assert from 'node:assert';
import { createRequire } from 'node:module';
import { AsyncDBM, DBM, Store } from 'tansu-dbm';
import { mainJob } from './main-job.js';

assert.strictEqual(DBM, createRequire(import.meta.url)('tansu-dbm').DBM);
console.log(await mainJob({ AsyncDBM, DBM, Store }));
