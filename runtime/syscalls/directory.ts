/** What programs need of the file system beyond Lua's own `io` and `os`. Failures come back as theirs do. */
import { formatPath } from '../fs/path.js';
import { SCHEDULING } from '../kernel/limits.js';
import { refuse } from '../kernel/status.js';
import { type Blocking, PAUSE } from '../kernel/wait.js';
import type { Results } from '../objects/task/platform.js';
import { FILE_COST, onPath } from './file.js';
import { path } from './parameters/basic.js';
import { type Family, syscall } from './syscall.js';

const NAMES_PER_PAUSE = 100;

export const directorySyscalls: Family = {
  file_stat: syscall(
    [path],
    ({ process }, name) =>
      onPath(process, name, (at) => {
        const { files } = process.job;
        const { type, size, modified } = files.stat(at);
        return [{ type, size, modified: Math.floor(modified), writable: files.locate(at)[0].writable }];
      }),
    FILE_COST,
  ),

  directory_list: syscall(
    [path],
    function* ({ process }, name): Blocking<Results> {
      const names = onPath(process, name, (at) => process.job.files.list(at));
      // The sorting is paid for afterwards, so that a loop over a huge directory cannot take more than its share.
      for (let left = names.length; left > NAMES_PER_PAUSE; left -= NAMES_PER_PAUSE) yield PAUSE;
      return [names];
    },
    SCHEDULING.taskCost,
  ),

  directory_make: syscall(
    [path],
    ({ process }, name) => onPath(process, name, (at) => process.job.files.makeDirectory(at, process.job.account)),
    FILE_COST,
  ),

  directory_current: syscall([], ({ process }) => [process.directory]),

  directory_change: syscall(
    [path],
    ({ process }, name) =>
      onPath(process, name, (at) => {
        if (process.job.files.stat(at).type !== 'directory') refuse('ENOTDIR');
        process.directory = formatPath(at);
      }),
    FILE_COST,
  ),

  directory_mounts: syscall([], ({ process }) => [process.job.files.mountPoints]),
};
