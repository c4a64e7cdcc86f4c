import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { engines, figure, milliseconds, report, runLua, sideBySide } from './measure.js';

const BLOCK = 65_536;
const WRITES = 8000;
const megabytesPerSecond = (seconds) => (BLOCK * WRITES) / 1e6 / seconds;

async function onOrrery(engine) {
  const [seconds] = await runLua(
    `local ours, theirs = require("unix").pair "stream"
     local start = zx.now()
     zx.job.self():spawn { handles = { theirs }, source = [[
       local socket, block = require("zx").process.handles()[1], ("x"):rep(${BLOCK})
       for _ = 1, ${WRITES} do assert(socket:send(block) == #block) end ]] }
     local received = 0
     repeat
       local bytes = ours:recv(${BLOCK})
       received = received + #bytes
     until bytes == ""
     assert(received == ${BLOCK * WRITES})
     host.send(zx.now() - start)`,
    { engine },
  );
  return megabytesPerSecond(seconds);
}

async function onNode() {
  const folder = mkdtempSync(join(tmpdir(), 'orrery-bench-'));
  const server = createServer().listen(join(folder, 'socket'));
  const writer = connect(join(folder, 'socket'));
  const [reader] = await once(server, 'connection');
  const block = Buffer.alloc(BLOCK, 'x');
  const elapsed = await milliseconds(async () => {
    const ended = once(reader.resume(), 'end');
    for (let sent = 0; sent < WRITES; sent++) if (!writer.write(block)) await once(writer, 'drain');
    writer.end();
    await ended;
  });
  server.close();
  rmSync(folder, { recursive: true, force: true });
  return megabytesPerSecond(elapsed / 1000);
}

const { wasm } = await engines();
const { node, ...ours } = await sideBySide({
  node: onNode,
  fengari: () => onOrrery(undefined),
  wasm: () => onOrrery(wasm),
});
for (const [name, speed] of Object.entries(ours)) {
  report(
    `Stream socket, 64 KB writes, ${name}`,
    speed / node,
    "× Node's throughput",
    { atLeast: 1 },
    `${figure(speed)} against ${figure(node)} MB/s`,
  );
}
