/// <reference lib="esnext.disposable" preserve="true" />
export type { Ending, Reason } from '../../machines/ending.js';
export type { Mount } from '../fs/host-volume.js';
export type { KernelEvent } from '../kernel/events.js';
export { ImageError, type ImageErrorKind } from '../kernel/image/error.js';
export type { Limits } from '../kernel/limits.js';
export type { Budget } from '../objects/task/call.js';
export type { CallOptions } from './calls/call-client.js';
export type { LuaFunction } from './calls/functions.js';
export { type CurrentCall, currentCall, raise, results } from './calls/host-functions.js';
export { LuaError, type LuaErrorReason } from './calls/lua-error.js';
export type { HostFunction, ModuleDefinition } from './calls/modules.js';
export type { ClassDefinition } from './calls/objects.js';
export type { LuaValue, ValueOptions } from './calls/values.js';
export type { Device, DeviceOptions, DmaResult } from './devices.js';
export type { Callable, Instance, ReloadOptions } from './instance.js';
export {
  type AdvanceOptions,
  createKernel,
  type Job,
  type Kernel,
  type KernelStats,
  type ProcessInfo,
} from './kernel.js';
export type {
  InstanceOptions,
  InterruptedCall,
  JobOptions,
  KernelOptions,
  LoadOptions,
  ProcessOptions,
  RestoreOptions,
  SpawnOptions,
} from './options.js';
export type { PendingCall, ProcessState, SaveOptions, Script, Stats } from './script.js';
export type { Connection } from './sockets/connection.js';
export type { ConnectOptions, ListenOptions } from './sockets/host-sockets.js';
