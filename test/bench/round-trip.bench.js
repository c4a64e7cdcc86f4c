import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { which } from '../support/packages.js';
import { engines, figure, milliseconds, report, runLua, sideBySide } from './measure.js';

const TRIPS = 20_000;
const microseconds = (seconds) => (seconds * 1e6) / TRIPS;

async function onOrrery(engine) {
  const [seconds] = await runLua(
    `local ours, theirs = zx.channel.create()
     zx.job.self():spawn { handles = { theirs }, source = [[
       local channel = require("zx").process.handles()[1]
       while true do channel:write((channel:receive())) end ]] }
     local start = zx.now()
     for _ = 1, ${TRIPS} do ours:write "ping" assert(ours:receive() == "ping") end
     host.send(zx.now() - start)`,
    { engine },
  );
  return microseconds(seconds);
}

async function onWorker() {
  const echo =
    'const { parentPort } = require("node:worker_threads"); parentPort.on("message", (m) => parentPort.postMessage(m))';
  const worker = new Worker(echo, { eval: true });
  worker.postMessage('ping');
  await once(worker, 'message');
  const elapsed = await milliseconds(
    () =>
      new Promise((resolve) => {
        let left = TRIPS;
        worker.on('message', () => (--left > 0 ? worker.postMessage('ping') : resolve()));
        worker.postMessage('ping');
      }),
  );
  await worker.terminate();
  return microseconds(elapsed / 1000);
}

/** Compiled, as code given to `-eval` would be interpreted. */
const ERLANG = `
  Source = ["-module(trip).", "-export([echo/0, ping/2]).",
    "echo() -> receive {From, M} -> From ! M, echo() end.",
    "ping(_, 0) -> ok; ping(P, N) -> P ! {self(), <<1,2,3,4>>}, receive _ -> ping(P, N - 1) end."],
  Forms = [begin {ok, Tokens, _} = erl_scan:string(S), {ok, Form} = erl_parse:parse_form(Tokens), Form end || S <- Source],
  {ok, trip, Code} = compile:forms(Forms),
  code:load_binary(trip, "trip", Code),
  {Micros, ok} = timer:tc(trip, ping, [spawn(trip, echo, []), ${TRIPS}]),
  io:format("~p", [Micros]), halt().`;

const onErlang = () =>
  microseconds(Number(execFileSync('erl', ['-noshell', '-eval', ERLANG], { encoding: 'utf8' })) / 1e6);

const ALONE = { worker: onWorker, fengari: () => onOrrery(undefined) };
if (process.argv[2]) {
  console.log(await ALONE[process.argv[2]]());
  process.exit();
}

const inNewNode = (peer) => () => Number(execFileSync(process.execPath, [fileURLToPath(import.meta.url), peer]));
const cold = await sideBySide({ worker: inNewNode('worker'), fengari: inNewNode('fengari') });
report(
  `The first ${TRIPS.toLocaleString('en')} round trips in a new Node, fengari`,
  cold.fengari / cold.worker,
  '× `worker_threads`',
  { atMost: 0.25 },
  `${figure(cold.fengari)} against ${figure(cold.worker)} µs`,
);

const { wasm } = await engines();
const time = await sideBySide({
  worker: onWorker,
  fengari: () => onOrrery(undefined),
  wasm: () => onOrrery(wasm),
  ...(which('erl') && { erlang: onErlang }),
});
for (const [name, target] of [
  ['fengari', { atMost: 0.25 }],
  ['wasm', undefined],
  ['erlang', undefined],
]) {
  if (time[name] === undefined) continue;
  report(
    `Round trip, ${name}`,
    time[name] / time.worker,
    '× `worker_threads`',
    target,
    `${figure(time[name])} against ${figure(time.worker)} µs`,
  );
}
