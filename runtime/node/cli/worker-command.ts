import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, InvalidArgumentError } from 'commander';
import type { NatsConnection } from 'nats';
import { withDefaults } from '../../kernel/limits.js';
import { DEFAULT_NAME, isPoolName, NatsService } from '../../pool/nats.js';
import { Threads } from '../../pool/threads.js';
import { threadsOf } from '../start-thread.js';
import { addLimitFlags, count, engineNamed, type Flags, limitsOf, positive } from './flags.js';
import { EXIT, report, UsageError } from './usage.js';

interface WorkerFlags extends Flags {
  readonly nats: string;
  readonly name: string;
  readonly workers?: number;
  readonly scripts: number;
  readonly grace: number;
  readonly creds?: string;
}

function poolName(text: string): string {
  if (!isPoolName(text)) throw new InvalidArgumentError('Expected letters, digits, - and _.');
  return text;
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

async function work(flags: WorkerFlags, entry: URL): Promise<number> {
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

/** `entry` is the built pool-thread.ts. */
export function addWorkerCommand(orrery: Command, entry: URL): void {
  addLimitFlags(orrery.command('worker'))
    .description('serve a pool over NATS; the limits are the most that a script may ask for')
    .requiredOption('--nats <URL>', 'the server, as nats://[USER:PASSWORD@ or TOKEN@]HOST:PORT, or tls://...')
    .option('--creds <FILE>', 'a NATS credentials file')
    .option('--name <NAME>', "the pool's name", poolName, DEFAULT_NAME)
    .option('--workers <N>', 'how many threads; by default one for each core', count)
    .option('--scripts <N>', 'the most scripts at once', count, 1000)
    .option('--grace <SECONDS>', 'how long work may go on after SIGTERM', positive, 30)
    .action(async (flags: WorkerFlags) => {
      process.exitCode = await work(flags, entry);
    });
}
