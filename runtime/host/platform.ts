import programs from 'virtual:programs';
import type { Engine } from '../kernel/engine.js';
import { mountSystemFiles } from '../objects/posix/system-files.js';
import { LoadedFiles } from '../objects/task/loaded-files.js';
import type { Platform } from '../objects/task/platform.js';
import { dispatch, syscallNumber } from '../syscalls/table.js';

export const systemLua = (sources: typeof programs): Pick<Platform, 'library' | 'mountSystemFiles'> => ({
  library: (name) => sources[`lib/${name}`],
  mountSystemFiles: (job) => mountSystemFiles(job, sources),
});

/** Joins the engine, the syscall table and the system's Lua. */
export function createPlatform(engine: Engine): Platform {
  return {
    engine,
    tracers: [],
    loadedFiles: new LoadedFiles(),
    ...systemLua(programs),
    syscallNumber,
    syscall: dispatch,
  };
}
