/** Every function of ours that Lua's C code can call, in the order of their slots in the function table. */
import { power } from '../shared/power.js';
import { baseLibrary } from './library/base.js';
import type { Library } from './library/builtin.js';
import { coroutineLibrary } from './library/coroutine.js';
import { debugLibrary } from './library/debug.js';
import { loadLibrary, readSource } from './library/load.js';
import { mathLibrary } from './library/math.js';
import { searchLibrary } from './library/search.js';
import { stringLibrary } from './library/string.js';
import { substituteLibrary } from './library/substitute.js';
import { tableLibrary } from './library/table.js';
import { vmLibrary, wrapCallee } from './library/vm.js';
import type { Hosted } from './machine.js';

const BUILTINS: Library = {
  ...baseLibrary,
  ...coroutineLibrary,
  ...debugLibrary,
  ...loadLibrary,
  ...mathLibrary,
  ...searchLibrary,
  ...stringLibrary,
  ...substituteLibrary,
  ...tableLibrary,
  ...vmLibrary,
};

/** binary/rewrite.ts counts on the first four, and on the last two. A guest sees a built-in's slot as its address. */
export const HOSTED: readonly Hosted[] = [
  { name: 'report in', signature: 'interrupt', bind: (m) => () => m.heap.interrupt() },
  { name: 'wrap callee', signature: 'notice', bind: (m) => (callee) => wrapCallee(m, callee) },
  {
    name: 'inner.shouldStop',
    signature: 'builtin',
    bind: (m) => (L) => m.heap.fiber?.shouldStop(m, L) ?? m.heap.interrupt(),
  },
  { name: 'hook', signature: 'notice', bind: (m) => (L) => m.heap.fiber?.hook(m, L) },
  {
    name: 'continuation',
    signature: 'continuation',
    bind: (m) => (L, _status, context) => m.template.continuationOf(context)(m, L),
  },
  { name: 'reader', signature: 'continuation', bind: (m) => (_L, _data, size) => readSource(m, size) },
  ...Object.entries(BUILTINS).map(
    ([name, builtin]): Hosted => ({ name, signature: 'builtin', bind: (m) => (L) => builtin(m, L) }),
  ),
  { name: 'pow', signature: 'arithmetic', bind: () => power },
  { name: 'collector', signature: 'notice', bind: (m) => (change) => m.heap.fiber?.meter.noteCollector(m, change) },
];
