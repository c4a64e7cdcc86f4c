/** Real memory against the books, for generated programs. `GRIND_SEEDS` sets how many. */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { createVmEngine } from '../../runtime/engines/vm/index.js';
import { Runtime } from '../../runtime/engines/wasm/layout.js';
import { Account } from '../../runtime/kernel/account.js';
import { withDefaults } from '../../runtime/kernel/limits.js';
import { engineName, onlyFengari, engine as testedEngine } from '../support/engine.js';
import { createFakeKernel } from './fake-kernel.js';
import { hoarder } from './hoarders.js';

setFlagsFromString('--expose-gc');
const collectJavaScript = runInNewContext('gc');
const LIMIT = 4 << 20;
const PAGE = 4096;
const SEEDS = Array.from({ length: Number(process.env.GRIND_SEEDS ?? 10) }, (_, at) => at + 1);
/** A program that keeps little of what it makes is measured as far as it has come by then. */
const MOST_INSTRUCTIONS = 8e6;

function inJavaScript() {
  // The second collection waits for the first to free its buffers.
  collectJavaScript();
  collectJavaScript();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** A page that was never written takes no memory. */
function writtenPages(m) {
  let bytes = 0;
  for (let at = Runtime.HEAP; at < m.word(Runtime.BREAK); at += PAGE) {
    if (m.words.subarray(at >> 2, (at + PAGE) >> 2).some(Boolean)) bytes += PAGE;
  }
  return bytes;
}

const inWasm = (heap) => (engineName === 'wasm' ? heap.look(writtenPages) : 0);

/** The most that a program really holds, as a multiple of its limit: when it first starves, and after its last collection. */
function peakOf(source, isCold) {
  const engine = testedEngine ?? (isCold ? createVmEngine(Infinity) : createVmEngine());
  const account = new Account(undefined, withDefaults({ memory: LIMIT }));
  const reserveCode = (bytes) => account.reserveCode(bytes);
  const kernel = createFakeKernel({
    memory: LIMIT,
    engine: { createHeap: (host) => engine.createHeap({ ...host, memoryLimit: LIMIT, reserveCode }) },
    syscalls: { excerpt: (args) => [`${args.copy(0)}€`.padStart(2000).slice(-30, -1)] },
  });
  const fiber = kernel.start(source);
  const before = inJavaScript();
  const real = () => (inJavaScript() - before + inWasm(kernel.heap)) / LIMIT;
  let stop;
  let used = 0;
  do {
    stop = fiber.run({ instructions: 10_000 });
    used += fiber.used;
  } while (stop.kind === 'preempted' && used < MOST_INSTRUCTIONS);
  const uncollected = real();
  const end = kernel.finish(fiber, { limit: MOST_INSTRUCTIONS - used });
  expect(['starved', 'exhausted', 'preempted'], end.message).toContain(end.kind);
  const peak = Math.max(uncollected, real());
  fiber.dispose();
  kernel.heap.dispose();
  return peak;
}

test.each(SEEDS)('generated program %i really holds less than twice its limit', (seed) => {
  const source = hoarder(seed);
  expect(peakOf(source, seed % 3 === 0), source).toBeLessThan(2);
});

onlyFengari(test).each([
  ['a join of many parts', `i${' .. a'.repeat(100)}`],
  ['the result of gsub', '(a:rep(100):gsub(".", "y"))'],
  ['the result of table.concat', 'table.concat(letters)'],
  ["a part of a host's long text", 'sys.excerpt(i)'],
])('V8 keeps nothing more than the text for %s', (_, make) => {
  const source = `local a, letters, kept = "x", {}, {} for n = 1, 100 do letters[n] = a end
    collectgarbage "stop" for i = 1, 1e9 do kept[i] = ${make} end`;
  expect(peakOf(source)).toBeLessThan(2);
});
