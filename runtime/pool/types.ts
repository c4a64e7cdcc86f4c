/// <reference lib="esnext.disposable" preserve="true" />

export type { RemoteFunction } from './caller/callbacks.js';
export type { RemoteCallable, RemoteInstance } from './caller/instance.js';
export type { RemoteScript } from './caller/script.js';
export type { RemoteEnding } from './caller/session.js';
export type { NatsConnection } from './nats/link.js';
export type { Pool, PoolEvent, PoolLoadOptions, PoolOptions, PoolRestoreOptions, PoolSpawnOptions } from './pool.js';
