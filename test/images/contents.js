/** Names the kinds of frame, wait and object that an image holds, by looking into a kernel that has restored it. */

import { vi } from 'vitest';
import { nameOfBuiltin } from '../../runtime/engines/vm/image/builtins.ts';
import { HeapReader } from '../../runtime/engines/vm/image/heap-reader.ts';
import { savedFrames } from '../../runtime/engines/vm/image/obstacles.ts';
import { LuaThread } from '../../runtime/engines/vm/machine/thread.ts';
import { restoreAtOnce } from '../../runtime/host/images/index.ts';
import { Runtime } from '../../runtime/host/runtime.ts';
import { syscallAt } from '../../runtime/syscalls/table.ts';
import { HOST } from './situations.js';

export function contentsOf(image) {
  const runtime = new Runtime({ clock: 'manual' });
  const contents = new Set();
  const reading = vi.spyOn(HeapReader.prototype, 'read');
  restoreAtOnce(runtime, image, HOST);
  const readers = [...reading.mock.contexts];
  reading.mockRestore();
  for (const object of runtime.core.objects) {
    contents.add(`object ${object.type}`);
    if (object.type === 'file') contents.add(`file ${object.stream.origin?.kind ?? 'standard'}`);
    for (const { request, fiber, call, handler, reply } of object.type === 'thread' ? object.contexts : []) {
      if (request) contents.add(`wait ${syscallAt(request.number)[0]}`);
      contents.add(
        `context ${call ? 'call' : handler ? 'handler' : 'own'}${fiber ? '' : ' before its start'}${reply ? ' with a reply' : ''}`,
      );
    }
  }
  const threads = readers.flatMap(({ objects }) => objects.filter((object) => object instanceof LuaThread));
  for (const [frame, step] of threads.flatMap(({ top, status }) => [...savedFrames(top, status === 'dead')])) {
    if (step === 'lua')
      contents.add(`frame ${frame.isWaiting ? 'waiting' : 'running'}${frame.isTail ? ' after a tail call' : ''}`);
    else
      contents.add(
        ['begin', 'return', 'failed'].includes(step) ? `step ${step}` : `step ${nameOfBuiltin(frame.self)} ${step}`,
      );
  }
  runtime.dispose();
  return contents;
}
