/** What `orrery worker` does. The other commands load nothing of it. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { NatsConnection } from 'nats';
import { withDefaults } from '../../kernel/limits.js';
import { NatsService } from '../../pool/nats/service.js';
import { Threads } from '../../pool/threads.js';
import { settlesWithin } from '../../pool/waiting.js';
import { thisMachine } from '../start-thread.js';
import { engineNamed } from './engine.js';
import { type Flags, limitsOf } from './flags.js';
import { EXIT, report, UsageError } from './usage.js';
import { type Address, serveMetrics } from './worker-metrics.js';

const LONGEST_TIMER_MILLISECONDS = 2 ** 31 - 1;

export interface WorkerFlags extends Flags {
  readonly nats: string;
  readonly name: string;
  readonly workers?: number;
  readonly scripts: number;
  readonly grace: number;
  readonly creds?: string;
  readonly metrics?: Address;
}

/** For these, the client's own message is only a code, or the name of an option. */
const EXPLANATIONS: Readonly<Record<string, string>> = {
  CONNECTION_REFUSED: 'no server listens at that address',
  TIMEOUT: 'the server did not answer in time',
  SERVER_OPT_NA: 'the address starts with tls://, and the server does not offer TLS',
  AUTHORIZATION_VIOLATION: 'the server asks for credentials, and these are missing or wrong',
};

function explain({ code = '', message }: Error & { code?: string }): string {
  return code in EXPLANATIONS ? `${EXPLANATIONS[code]} (${message})` : message;
}

async function connect({ nats: address, creds }: WorkerFlags): Promise<NatsConnection> {
  const nats = await import('nats').catch(() =>
    Promise.reject(new UsageError('orrery worker needs the package nats: npm install nats')),
  );
  try {
    const { host, username, password, protocol } = new URL(address.includes('://') ? address : `nats://${address}`);
    const [user, pass] = [username, password].map(decodeURIComponent) as [string, string];
    return await nats.connect({
      servers: host,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 500,
      // By default the client takes six minutes to notice a server that has stopped answering.
      pingInterval: 2000,
      maxPingOut: 3,
      ...(protocol === 'tls:' && { tls: {} }),
      ...(user && (pass ? { user, pass } : { token: user })),
      ...(creds && { authenticator: nats.credsAuthenticator(readFileSync(creds)) }),
    });
  } catch (error) {
    throw new UsageError(`cannot connect to NATS: ${explain(error as Error)}`);
  }
}

/** Keeps `isConnected` true to the facts. A publication that the server refuses is reported nowhere else. */
async function follow(connection: NatsConnection, state: { isConnected: boolean }): Promise<void> {
  for await (const { type, data, permissionContext: denied } of connection.status()) {
    if (type === 'error') report(`NATS reports ${data}${denied ? `: ${denied.operation} to ${denied.subject}` : ''}`);
    if (type !== 'disconnect' && type !== 'reconnect') continue;
    state.isConnected = type === 'reconnect';
    report(state.isConnected ? 'the broker is back' : 'the broker is gone');
  }
}

const nextSignal = (): Promise<unknown> => Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);

function reportMetrics(server: Server): void {
  const { address, family, port } = server.address() as AddressInfo;
  report(`metrics at http://${family === 'IPv6' ? `[${address}]` : address}:${port}/metrics`);
}

export async function work(flags: WorkerFlags, entry: URL): Promise<number> {
  await engineNamed(flags.engine);
  const connection = await connect(flags);
  const caps = withDefaults(limitsOf(flags));
  const threads = new Threads(thisMachine(entry), flags.workers, { engine: flags.engine, caps });
  let fail: (error: Error) => void = () => {};
  const failed = new Promise<Error>((resolve) => {
    fail = resolve;
  });
  void connection.closed().then((error) => fail(error ?? new Error('it was closed')));
  const service = new NatsService(connection, flags.name, threads, flags.scripts, fail);
  const observed = { threads, service, isConnected: true };
  const stopped = nextSignal();
  let metrics: Server | undefined;
  try {
    void follow(connection, observed);
    metrics = flags.metrics && (await serveMetrics(flags.metrics, observed));
    if (metrics) reportMetrics(metrics);
    // After a disconnection the client subscribes again by itself.
    await connection.flush().catch(() => {});
    report(`serving the pool "${flags.name}"`);
    const failure = await Promise.race([stopped.then(() => undefined), failed]);
    if (failure) {
      report(`the connection to NATS has failed: ${failure.message}`);
      return EXIT.failure;
    }
    report(`draining ${service.scripts} scripts, for at most ${flags.grace} s`);
    const grace = Math.min(1000 * flags.grace, LONGEST_TIMER_MILLISECONDS);
    await settlesWithin(grace, Promise.race([service.drain(), nextSignal(), failed]));
    return 0;
  } finally {
    service.close('the worker has stopped');
    metrics?.close().closeAllConnections();
    await threads.close();
    await settlesWithin(1000, connection.flush());
    await connection.close();
  }
}
