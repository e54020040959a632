// The libraries inside a prebuilt addon. Their sources come from Debian's archive, unpatched.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { basename, join } = require('node:path');
const { run } = require('../shell.js');
const { toolchains } = require('./compilers.js');

const ARCHIVE = process.env.TANSU_DEBIAN_MIRROR || 'https://deb.debian.org/debian';
/** The archive drops a version once it has a newer one. This keeps every file, under its SHA-1. */
const SNAPSHOTS = 'https://snapshot.debian.org';
const KEPT = join(toolchains, 'archives');

/** By the names that native/linked/CMakeLists.txt uses. */
const LIBRARIES = {
  lz4: {
    path: 'l/lz4/lz4_1.10.0.orig.tar.gz',
    sha256: '537512904744b35e232912055ccf8ec66d768639ff3abe5788d90d792ec5f48b',
    sha1: 'e6a01c6d457365f9e26bc440394daab80ab0aff0',
    licence: 'lib/LICENSE',
  },
  mbedtls: {
    path: 'm/mbedtls/mbedtls_3.6.7.orig.tar.bz2',
    sha256: 'a7e8bcbec0e6f761b4af24f25677626b35f762f68eef79c08677a363212d11f6',
    sha1: 'e892e98cff90cf7e0736c525bf357626a2513c4c',
    licence: 'LICENSE',
  },
  pcre2: {
    path: 'p/pcre2/pcre2_10.48.orig.tar.gz',
    sha256: 'ebcc25aadf2a51fa1fefa9b8bc9e7a79b3dae86870a0f1152a22e42befd46888',
    sha1: '0deab85f73a8ea42ed40e277b9746ba9a3069f2a',
    licence: 'LICENCE.md',
  },
  xz: {
    path: 'x/xz-utils/xz-utils_5.8.4.orig.tar.xz',
    sha256: '4ce24038fd4221e0d13bc1a2de7a4db56e90b92b3bf75321f6c14be73f65de4b',
    sha1: 'b1345221051ef5ac65297926418b56d2b941fe64',
    licence: 'COPYING.0BSD',
  },
  zlib: {
    path: 'z/zlib/zlib_1.3.dfsg+really1.3.2.orig.tar.gz',
    sha256: '7b6903eb019983987b7112eccf90f1703f1c6c0e0cede36564bf611d19ca579d',
    sha1: '4db0dac92273fb295e6064d9be076e124f6c71bd',
    licence: 'LICENSE',
  },
  zstd: {
    path: 'libz/libzstd/libzstd_1.5.7+dfsg.orig.tar.xz',
    sha256: '0c092ef267edce57ba7f3f2645c861f72eaf5e76273c6c3632869423464b90a5',
    sha1: '232037627d9d8bd80033e4316bdb62f737c9968f',
    licence: 'LICENSE',
  },
};

const sha256Of = (data) => createHash('sha256').update(data).digest('hex');

function checked(data, sha256, name = 'it') {
  if (sha256Of(data) === sha256) return data;
  throw new Error(`${name} has the SHA-256 ${sha256Of(data)}, not ${sha256}`);
}

async function download(url, sha256) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return checked(Buffer.from(await response.arrayBuffer()), sha256);
}

/** Gives the bytes of a library's archive, from the first place that has the right ones. */
async function downloadArchive({ path, sha256, sha1 }) {
  const failures = [];
  for (const url of [`${ARCHIVE}/pool/main/${path}`, `${SNAPSHOTS}/file/${sha1}`]) {
    try {
      return await download(url, sha256);
    } catch (error) {
      failures.push(`  ${url}: ${error.cause?.message ?? error.message}`);
    }
  }
  const remedy = `Get it elsewhere, and save it in ${KEPT}`;
  throw new Error([`cannot fetch ${basename(path)}`, ...failures, remedy].join('\n'));
}

/** Gives the path of a library's archive, whose checksum is right. */
async function fetchArchive(library) {
  const file = join(KEPT, basename(library.path));
  if (fs.existsSync(file)) {
    checked(fs.readFileSync(file), library.sha256, file);
    return file;
  }
  fs.mkdirSync(KEPT, { recursive: true });
  fs.writeFileSync(`${file}.new`, await downloadArchive(library));
  fs.renameSync(`${file}.new`, file);
  return file;
}

/** Gives a folder with the source of each library. Other versions get another folder. */
async function librarySources() {
  const pins = Object.values(LIBRARIES).map(({ sha256 }) => sha256);
  const dir = join(toolchains, `sources-${sha256Of(pins.join()).slice(0, 8)}`);
  if (fs.existsSync(dir)) return dir;
  const draft = `${dir}.new`;
  fs.rmSync(draft, { recursive: true, force: true });
  for (const [name, library] of Object.entries(LIBRARIES)) {
    const archive = await fetchArchive(library);
    fs.mkdirSync(join(draft, name), { recursive: true });
    run('tar', ['-xf', archive, '-C', join(draft, name), '--strip-components=1']);
  }
  fs.renameSync(draft, dir);
  return dir;
}

/** Pairs of a name for the package, and the file with a library's licence. */
function libraryLicences(sources) {
  return Object.entries(LIBRARIES).map(([name, { licence }]) => [
    name,
    join(sources, name, licence),
  ]);
}

module.exports = { downloadArchive, libraryLicences, librarySources };
