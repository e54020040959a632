// What the victim and its killer both know.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');

const ACTIVITIES = [
  'starting',
  'creating',
  'opening',
  'recovering',
  'writing',
  'rebuilding',
  'checkpointing',
  'closing',
];

/** Each database that the victim creates is a new generation, in a directory of its own. */
const pathOf = ({ dir, file }, generation) => join(dir, `${generation}`, file);

/** Undefined if the victim died before its first report. */
function readProgress(path) {
  const bytes = readFileSync(path);
  if (bytes.length === 0) return undefined;
  const [generation, asked, acknowledged, activity] = new Int32Array(Uint8Array.from(bytes).buffer);
  return { generation, asked, acknowledged, activity: ACTIVITIES[activity] };
}

module.exports = { ACTIVITIES, pathOf, readProgress };
