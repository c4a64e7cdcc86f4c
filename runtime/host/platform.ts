import programs from 'virtual:programs';
import type { Engine } from '../kernel/engine.js';
import { mountSystemFiles } from '../objects/posix/system-files.js';
import { LoadedFiles } from '../objects/task/loaded-files.js';
import type { Platform } from '../objects/task/platform.js';
import { dispatch, syscallNumber } from '../syscalls/table.js';

/** Joins the engine, the syscall table and the system's Lua. */
export function createPlatform(engine: Engine): Platform {
  return {
    engine,
    tracers: [],
    loadedFiles: new LoadedFiles(),
    library: (name) => programs[`lib/${name}`],
    syscallNumber,
    syscall: dispatch,
    mountSystemFiles: (job) => mountSystemFiles(job, programs),
  };
}
