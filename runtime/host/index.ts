export type { Ending, Reason } from '../../machines/ending.js';
export type { Mount } from '../fs/host-volume.js';
export type { KernelEvent } from '../kernel/events.js';
export type { Limits } from '../kernel/limits.js';
export { createKernel, type Job, type Kernel, type KernelStats, type ProcessInfo } from './kernel.js';
export type { HostFunction, ModuleDefinition } from './modules.js';
export type { JobOptions, KernelOptions, ProcessOptions, SpawnOptions } from './options.js';
export type { ProcessState, Script, Stats } from './script.js';
export type { LuaValue } from './values.js';
