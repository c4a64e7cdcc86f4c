/// <reference lib="esnext.disposable" preserve="true" />

export type { RemoteFunction } from './callbacks.js';
export type { RemoteCallable, RemoteInstance } from './instance.js';
export type { NatsConnection } from './nats-link.js';
export type { Pool, PoolEvent, PoolLoadOptions, PoolOptions, PoolRestoreOptions, PoolSpawnOptions } from './pool.js';
export type { RemoteScript } from './script.js';
export type { RemoteEnding } from './session.js';
