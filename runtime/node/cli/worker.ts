/** What `orrery worker` does. The other commands load nothing of it. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from 'nats';
import { withDefaults } from '../../kernel/limits.js';
import { NatsService } from '../../pool/nats.js';
import { Threads } from '../../pool/threads.js';
import { threadsOf } from '../start-thread.js';
import { engineNamed } from './engine.js';
import { type Flags, limitsOf } from './flags.js';
import { EXIT, report, UsageError } from './usage.js';

export interface WorkerFlags extends Flags {
  readonly nats: string;
  readonly name: string;
  readonly workers?: number;
  readonly scripts: number;
  readonly grace: number;
  readonly creds?: string;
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
      ...(protocol === 'tls:' && { tls: {} }),
      ...(user && (pass ? { user, pass } : { token: user })),
      ...(creds && { authenticator: nats.credsAuthenticator(readFileSync(creds)) }),
    });
  } catch (error) {
    throw new UsageError(`cannot connect to NATS: ${(error as Error).message}`);
  }
}

export async function work(flags: WorkerFlags, entry: URL): Promise<number> {
  await engineNamed(flags.engine);
  const connection = await connect(flags);
  const caps = withDefaults(limitsOf(flags));
  const threads = new Threads(threadsOf(entry), flags.workers ?? availableParallelism(), {
    engine: flags.engine,
    caps,
  });
  const service = new NatsService(connection, flags.name, threads, flags.scripts);
  const stopped = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  await connection.flush();
  report(`serving the pool "${flags.name}"`);
  const failure = await Promise.race([
    stopped.then(() => undefined),
    connection.closed().then((error) => error?.message ?? 'it was closed'),
  ]);
  if (failure) report(`the connection to NATS has ended: ${failure}`);
  else await Promise.race([service.drain(), sleep(1000 * flags.grace, undefined, { ref: false })]);
  await threads.close();
  await Promise.race([connection.flush().catch(() => {}), sleep(1000, undefined, { ref: false })]);
  await connection.close();
  return failure ? EXIT.failure : 0;
}
