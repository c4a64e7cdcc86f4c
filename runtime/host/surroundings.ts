import { FileSystem } from '../fs/file-system.js';
import { HostVolume } from '../fs/host-volume.js';
import { MemoryVolume } from '../fs/memory-volume.js';
import { type Path, resolvePath } from '../fs/path.js';
import { OVERWRITE } from '../fs/volume.js';
import type { Account } from '../kernel/account.js';
import { toBytes } from '../kernel/bytes.js';
import type { Core } from '../kernel/core.js';
import { Refusal } from '../kernel/status.js';
import type { Surroundings } from '../objects/task/job.js';
import type { Crossing } from './calls/crossing.js';
import { BoundModule } from './calls/modules.js';
import { allowOnly } from './libraries.js';
import type { JobOptions } from './options.js';

const NO_MODULES: Surroundings['modules'] = new Map();

/** Runs `action` on a path that the host gave, and blames the option if it is refused. */
export function onHostPath<T>(option: string, name: string, action: (path: Path) => T): T {
  try {
    return action(resolvePath('/', name));
  } catch (error) {
    throw error instanceof Refusal ? new TypeError(`options.${option}: ${JSON.stringify(name)}: ${error.text}`) : error;
  }
}

function addFile(volume: MemoryVolume, path: Path, content: Uint8Array, payer: Account): void {
  for (let depth = 1; depth < path.length; depth++) {
    if (!volume.has(path.slice(0, depth))) volume.makeDirectory(path.slice(0, depth), payer);
  }
  const stream = volume.open(path, OVERWRITE, payer);
  stream.write?.(content);
  stream.close();
}

function createFiles(core: Core, { files = {}, mounts = {} }: JobOptions, payer: Account): FileSystem {
  const system = new FileSystem();
  const root = MemoryVolume.withTmp(core.clock);
  system.mount([], root);
  try {
    for (const [name, mount] of Object.entries(mounts)) {
      onHostPath('mounts', name, (path) => system.mount(path, new HostVolume(mount, core.choices)));
    }
    for (const [name, content] of Object.entries(files)) {
      onHostPath('files', name, (path) => {
        if (system.locate(path)[0] !== root)
          throw new TypeError(`options.files: ${JSON.stringify(name)} would be hidden by a mount`);
        addFile(root, path, toBytes(content), payer);
      });
    }
    return system;
  } catch (error) {
    root.dispose();
    throw error;
  }
}

export function createSurroundings(core: Core, options: JobOptions, attended: boolean, bridge: Crossing): Surroundings {
  const modules = Object.entries(options.modules ?? {}).map(
    ([name, module]) => [name, new BoundModule(bridge, name, module)] as const,
  );
  return {
    createFiles: (payer) => createFiles(core, options, payer),
    modules: modules.length > 0 ? new Map(modules) : NO_MODULES,
    reachesHost: true,
    attended,
    bridge,
    timeZone: options.timeZone,
    libraries: options.libraries && allowOnly([...options.libraries], options.system !== undefined),
    hasFiles: options.files !== undefined || options.mounts !== undefined,
  };
}
