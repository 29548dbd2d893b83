// Prints the action's result, or the client's error, as JSON.
// Usage: node memjs_client.js HOST:PORT USER PASSWORD commands | get | set VALUE
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import memjs from "memjs";

const [endpoint, username, password, action, value] = process.argv.slice(2);
const cache = memjs.Client.create(endpoint, {
  username,
  password,
  timeout: 20,
  retries: 1,
  logger: { log() {} },
});

const read = async (key) => (await cache.get(key)).value?.toString();

async function commands() {
  const large = randomBytes(300_000);
  assert.equal(await cache.set("large", large, { expires: 1000 }), true);
  assert.deepEqual((await cache.get("large")).value, large);

  assert.equal(await cache.replace("word", "x", {}), false);
  assert.equal(await cache.add("word", "b", {}), true);
  assert.equal(await cache.add("word", "x", {}), false);
  // No prepend: memjs sends the opcode of append for it.
  assert.equal(await cache.append("word", "c"), true);
  assert.equal(await cache.touch("word", 1000), true);
  assert.equal(await read("word"), "bc");
  assert.equal(await cache.delete("word"), true);
  assert.equal(await read("word"), undefined);

  assert.equal((await cache.increment("counter", 1, { initial: 10 })).value, 10);
  assert.equal((await cache.increment("counter", 5, {})).value, 15);
  assert.equal((await cache.decrement("counter", 20, {})).value, 0);

  // Concurrent calls share one connection, and replies are matched by their opaque field.
  const keys = Array.from({ length: 200 }, (_, n) => `key:${n}`);
  await Promise.all(keys.map((key) => cache.set(key, key, {})));
  assert.deepEqual(await Promise.all(keys.map(read)), keys);
  return "finished";
}

const actions = { commands, get: () => read("key"), set: () => cache.set("key", value, {}) };
try {
  console.log(JSON.stringify({ result: await actions[action]() }));
} catch (error) {
  console.log(JSON.stringify({ error: error.stack ?? error }));
} finally {
  cache.close();
}
