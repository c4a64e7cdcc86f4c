import { type Command, InvalidArgumentError } from 'commander';
import { DEFAULT_NAME, isPoolName } from '../../pool/nats/protocol.js';
import { addLimitFlags, count, positive } from './flags.js';
import type { WorkerFlags } from './worker.js';
import type { Address } from './worker-metrics.js';

function poolName(text: string): string {
  if (!isPoolName(text)) throw new InvalidArgumentError('Expected letters, digits, - and _.');
  return text;
}

function address(text: string): Address {
  const [, bracketed, host = bracketed ?? '127.0.0.1', port] = /^(?:(?:\[(.+)\]|([^:]+)):)?(\d+)$/.exec(text) ?? [];
  if (!(Number(port) <= 65535)) throw new InvalidArgumentError('Expected PORT or HOST:PORT.');
  return { host, port: Number(port) };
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
    .option('--metrics <[HOST:]PORT>', 'serve /metrics and /healthz; the default host is 127.0.0.1', address)
    .action(async (flags: WorkerFlags) => {
      const { work } = await import('./worker.js');
      process.exitCode = await work(flags, entry);
    });
}
