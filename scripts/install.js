// The install hook: builds from source when the package has no addon that loads on this platform.
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

function addonLoads() {
  try {
    require('node-gyp-build')(root);
    return true;
  } catch {
    return false;
  }
}

// A checkout, which alone has lib/, is built by `prepare`.
if (!existsSync(join(root, 'lib')) && !addonLoads()) {
  const platform = `${process.platform}-${process.arch}`;
  console.log(`tansu-dbm has no prebuilt addon that loads on ${platform}; building from source.`);
  require('./compile.js')
    .compile()
    .catch((error) => {
      console.error(
        `tansu-dbm could not be built for ${platform}: ${error.message}\n` +
          'It needs CMake 3.18 or later, a C++20 compiler and the zlib headers ' +
          '(Debian, Ubuntu: apt install cmake g++ make zlib1g-dev).',
      );
      process.exitCode = 1;
    });
}
