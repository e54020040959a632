// abstract-level's own suite, which needs tape and so a process of its own. It prints TAP.
const { join } = require('node:path');
const suite = require('abstract-level/test');
const test = require('tape');
const { TansuLevel } = require('tansu-dbm/level');

let count = 0;
suite({
  test,
  factory: (options) => new TansuLevel(join(process.argv[2], `${count++}.tkt`), options),
});
