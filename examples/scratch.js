// Gives the examples a directory of their own, which is removed when they end.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const dir = mkdtempSync(join(tmpdir(), 'tansu-example-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true }));

exports.scratch = (name) => join(dir, name);
