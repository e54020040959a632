// classic-level, and TansuLevel through the very same calls.
async function adapt(db, { durable }) {
  await db.open();
  const options = durable ? { sync: true } : undefined;
  const asBuffer = { valueEncoding: 'buffer' };
  return {
    setMany(records, from, to) {
      const batch = db.batch();
      for (let i = from; i < to; i++) batch.put(records.keys[i], records.value(i));
      return batch.write(options);
    },
    get: (key) => db.getSync(key),
    getBuffer: (key) => db.getSync(key, asBuffer),
    setAsync: (key, value) => db.put(key, value, options),
    getAsync: (key) => db.get(key),
    async scan(visit) {
      const iterator = db.iterator({ highWaterMarkBytes: 1 << 20 });
      for (
        let page = await iterator.nextv(1000);
        page.length > 0;
        page = await iterator.nextv(1000)
      ) {
        for (const [key, value] of page) visit(key, value);
      }
      await iterator.close();
    },
    async iterate(visit) {
      for await (const [key, value] of db.iterator({ highWaterMarkBytes: 1 << 20 }))
        visit(key, value);
    },
    range: async (gte, limit) => (await db.iterator({ gte, limit }).all()).length,
    close: () => db.close(),
  };
}

function openClassic(path, settings) {
  const { ClassicLevel } = require('classic-level');
  const keyEncoding = settings.binaryKeys ? 'buffer' : 'utf8';
  return adapt(new ClassicLevel(path, { cacheSize: 256 << 20, keyEncoding }), settings);
}

function openTansu(path, settings) {
  const { TansuLevel } = require('../../dist/level');
  return adapt(new TansuLevel(path), settings);
}

module.exports = { openClassic, openTansu };
