import assert from 'node:assert';

assert.strictEqual(process.arch, process.env.TANSU_ARCH);
// An emulated Node can start its children only through the emulator too.
process.execPath = process.env.TANSU_NODE;
