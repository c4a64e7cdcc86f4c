/**
 * Records every scenario with a built release, on both engines, for fixture.test.js.
 *
 *   node test/check/release/record.js RELEASE_FOLDER TRACE_FOLDER [SCENARIO...]
 *
 * A trace is kept only if that release repeats it, and shows in it what the host saw while it was being recorded.
 */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { SCENARIOS } from './scenarios.js';
import { contentsOf, store } from './stored.js';

const [release, destination, ...chosen] = process.argv.slice(2);
const built = (file) => resolve(release, 'dist', file);
const entries = ['index', 'check', 'inspect', 'node', 'wasm'].map((name) => import(pathToFileURL(built(`${name}.js`))));
const orrery = Object.assign({}, ...(await Promise.all(entries)));

/** What a scenario is given. `seen` gets what the host saw of each script that it watched. */
function toolsFor(engineName, engine, folder, seen) {
  const traceFile = join(folder, 'run.trace');
  return {
    orrery,
    record: (options) => orrery.record({ clock: 'virtual', seed: 1, engine, ...options }),
    check: async (options) => (await orrery.check({ name: 'main.lua', engine, ...options })).failure.trace,
    watch(script) {
      const own = { stdout: '', stderr: '', messages: [] };
      seen.push(own);
      for (const name of ['stdout', 'stderr']) {
        script[`${name}$`].subscribe((text) => {
          own[name] += text;
        });
      }
      script.messages$.subscribe((message) => own.messages.push(message));
      script.exited.then((ending) => Object.assign(own, ending));
      return script;
    },
    writeFiles(files) {
      for (const [name, text] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, name)), { recursive: true });
        writeFileSync(join(folder, name), text);
      }
      return folder;
    },
    /** Runs the command, while `play` acts on its process. A terminal needs util-linux's `script`. */
    async command([name, ...args], play, { onTerminal = false } = {}) {
      const words = [process.execPath, built('cli/orrery.js'), name, '--engine', engineName, '--record', traceFile];
      words.push(...args);
      const line = `stty rows 24 cols 80; exec ${words.map((word) => `'${word}'`).join(' ')}`;
      const [program, ...rest] = onTerminal ? ['script', '-qec', line, '/dev/null'] : words;
      const child = spawn(program, rest, { cwd: folder });
      await Promise.all([once(child, 'exit'), play(child)]);
      return readFileSync(traceFile, 'utf8');
    },
  };
}

mkdirSync(destination, { recursive: true });
for (const [engineName, engine] of Object.entries({ fengari: undefined, wasm: await orrery.wasmEngine() })) {
  for (const [name, scenario] of Object.entries(SCENARIOS)) {
    if ((chosen.length > 0 && !chosen.includes(name)) || (scenario.needsImages && engineName === 'wasm')) continue;
    const folder = mkdtempSync(join(tmpdir(), 'orrery-'));
    const seen = [];
    try {
      const trace = await scenario.record(toolsFor(engineName, engine, folder, seen));
      const contents = contentsOf(await orrery.replay(trace, { engine }));
      if (seen.length > 0) assert.deepEqual(contents, contentsOf({ scripts: seen }));
      assert(!trace.includes(folder), 'the trace names a folder of the host');
      store(destination, `${name}.${engineName}`, trace, { dependsOn: scenario.dependsOn, contents });
    } catch (error) {
      console.error(`${name} on ${engineName}:`, error);
      process.exitCode = 1;
    }
    rmSync(folder, { recursive: true });
  }
}
