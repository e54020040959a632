// JavaScript values under tuple keys, and sessions that expire.
const { setTimeout: sleep } = require('node:timers/promises');
const { Store } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

async function main() {
  const store = Store.open(scratch('app.tkt'));
  store.set(['user', 10], { name: 'Bob', joined: new Date('2024-05-01') });
  store.set(['user', 9], { name: 'Ada', joined: new Date('2023-02-01') });
  for (const [[, id], user] of store.entries({ prefix: ['user'] })) {
    console.log(id, user.name, user.joined.getUTCFullYear());
  }

  const sessions = store.table('sessions', { ttl: 30 * 60_000 });
  sessions.set('ada', { user: 9 });
  sessions.set('guest', { user: null }, { ttl: 20 });
  await sleep(50);
  console.log('sessions:', [...sessions.keys()]);
  console.log('minutes left:', Math.round(sessions.ttl('ada') / 60_000));
  store.close();
}

main();
