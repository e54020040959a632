// A key-value service on loopback: GET, PUT and DELETE /<key>.
//
//   node examples/http-service.js          tries itself out, and ends
//   node examples/http-service.js PORT     serves until Ctrl-C
const { once } = require('node:events');
const { createServer } = require('node:http');
const { AsyncDBM, DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const MAX_BODY = 1 << 20;

/** The body, or undefined if it is too large. */
async function readBody(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BODY) chunks.push(chunk);
  }
  return size <= MAX_BODY ? Buffer.concat(chunks) : undefined;
}

async function answer(db, request) {
  const key = decodeURIComponent(request.url.slice(1));
  if (request.method === 'GET') {
    const value = await db.get(key);
    return value ? [200, value] : [404];
  }
  if (request.method === 'DELETE') return [(await db.remove(key)).ok ? 204 : 404];
  if (request.method !== 'PUT') return [405];
  const value = await readBody(request);
  if (!value) return [413];
  await db.set(key, value);
  return [204];
}

async function tryOut(origin) {
  for (const [method, body] of [['PUT', 'hello'], ['GET'], ['DELETE'], ['GET']]) {
    const response = await fetch(`${origin}/greeting`, { method, body });
    console.log(`${method} ${response.status} ${await response.text()}`.trim());
  }
}

async function main(port) {
  // Each write is on the disk before it is answered. Concurrent requests share a flush.
  const db = new AsyncDBM(await DBM.openAsync(scratch('service.tkh'), { durability: 'disk' }));
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(db, request).catch((error) => {
      if (error instanceof URIError) return [400];
      console.error(error);
      return [500];
    });
    // As bytes, so that no browser runs a stored value as a page.
    response.writeHead(status, { 'content-type': 'application/octet-stream' }).end(body);
  });
  await once(server.listen(Number(port ?? 0), '127.0.0.1'), 'listening');

  const origin = `http://127.0.0.1:${server.address().port}`;
  if (port === undefined) {
    await tryOut(origin);
  } else {
    console.log(`serving on ${origin}`);
    await once(process, 'SIGINT');
  }
  server.close();
  server.closeAllConnections();
  await db.close();
}

main(process.argv[2]);
