// Makes a fresh clone ready for `npm start`, `npm test` and the like: installs, then builds.
const { existsSync } = require('node:fs');
const { installIfStale, root, run } = require('./shell.js');
const { checkTools, explain } = require('./toolchain.js');

// Windows cannot compile the addon, and so uses one that was made elsewhere.
const isPrebuilt =
  process.platform === 'win32' &&
  existsSync(`${root}/prebuilds/win32-${process.arch}/tansu-dbm.node`);

try {
  if (!isPrebuilt) checkTools();
} catch (error) {
  explain(error);
  process.exit();
}
installIfStale(root, ['--ignore-scripts']);
if (!existsSync(`${root}/dist/index.js`))
  console.error('Building Tansu; this takes a while, once.');
// The build talks on standard error, which leaves standard output to the command that follows.
run('npm', ['run', '--silent', isPrebuilt ? 'build:js' : 'build'], { stdio: ['ignore', 2, 2] });
