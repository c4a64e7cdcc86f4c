/// <reference lib="esnext.disposable" preserve="true" />
export type { RemoteCallable, RemoteInstance } from './instance.js';
export type { NatsConnection } from './nats-link.js';
export type { Pool, PoolLoadOptions, PoolOptions, PoolSpawnOptions } from './pool.js';
export type { RemoteScript } from './script.js';
export type { RemoteEnding, RemoteFunction } from './session.js';
