/** `orrery worker --metrics`: `/metrics` in Prometheus's text format, and `/healthz`. */
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { DURATIONS } from '../../pool/counters.js';
import type { NatsService } from '../../pool/nats/service.js';
import type { Threads } from '../../pool/threads.js';
import { settlesWithin } from '../../pool/waiting.js';
import { reasonFor, UsageError } from './usage.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Observed {
  readonly threads: Threads;
  readonly service: NatsService;
  readonly isConnected: boolean;
}

/** A thread that is in one long step must not hold up a scrape. Its figures come with the next. */
const THREAD_MILLISECONDS = 2000;
/** These are shown from the start, so that the first of each counts as an increase. */
const USUAL_OUTCOMES = ['ok', 'error', 'timeout', 'instructions', 'memory', 'aborted'];

/** What follows the name, and the value. */
type Sample = readonly [suffix: string, value: number];

function family(name: string, type: string, help: string, samples: number | readonly Sample[]): string {
  const lines = (typeof samples === 'number' ? [['', samples]] : samples).map(
    ([suffix, value]) => `orrery_${name}${suffix} ${value}\n`,
  );
  return `# HELP orrery_${name} ${help}\n# TYPE orrery_${name} ${type}\n${lines.join('')}`;
}

function metricsOf({ threads, service, isConnected }: Observed): string {
  const { values } = threads.counters;
  const byOutcome = (name: 'calls' | 'hand-overs', usual: readonly string[]): Sample[] => {
    const seen = [...values.keys()].flatMap((key) => (key.startsWith(`${name} `) ? [key.slice(name.length + 1)] : []));
    return [...new Set([...usual, ...seen])].map((each) => [`{outcome="${each}"}`, values.get(`${name} ${each}`) ?? 0]);
  };
  let calls = 0;
  const buckets = DURATIONS.map((bound, at): Sample => {
    calls += values.get(`duration ${at}`) ?? 0;
    return [`_bucket{le="${bound === Infinity ? '+Inf' : bound}"}`, calls];
  });
  const durations: Sample[] = [...buckets, ['_sum', values.get('seconds') ?? 0], ['_count', calls]];
  return [
    family('scripts', 'gauge', 'Scripts on this worker.', service.scripts),
    family(
      'calls_total',
      'counter',
      'Calls, callbacks and main chunks that have ended.',
      byOutcome('calls', USUAL_OUTCOMES),
    ),
    family('call_duration_seconds', 'histogram', "From a call's arrival to its answer.", durations),
    family(
      'hand_overs_total',
      'counter',
      'Scripts that have left, come, or had to stay.',
      byOutcome('hand-overs', ['sent', 'received', 'failed']),
    ),
    family('script_memory_bytes', 'gauge', 'What all scripts are charged.', threads.memory),
    family('resident_memory_bytes', 'gauge', 'The resident memory of the whole process.', process.memoryUsage.rss()),
    family('thread_deaths_total', 'counter', 'Threads that have died.', values.get('thread deaths') ?? 0),
    family('connected', 'gauge', '1 while the worker has a broker.', Number(isConnected)),
    family('draining', 'gauge', '1 once the worker has been told to stop.', Number(service.isDraining)),
  ].join('');
}

async function answer(path: string | undefined, observed: Observed): Promise<[status: number, text: string]> {
  if (path === '/healthz') {
    if (observed.service.isDraining) return [503, 'draining\n'];
    return observed.isConnected ? [200, 'ok\n'] : [503, 'no broker\n'];
  }
  if (path !== '/metrics') return [404, 'there are /metrics and /healthz\n'];
  await settlesWithin(THREAD_MILLISECONDS, observed.threads.refresh());
  return [200, metricsOf(observed)];
}

export async function serveMetrics({ host, port }: Address, observed: Observed): Promise<Server> {
  const server = createServer(async (request, response) => {
    const [status, text] = await answer(request.url?.split('?')[0], observed);
    response.writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }).end(text);
  });
  await once(server.listen(port, host), 'listening').catch((error) => {
    throw new UsageError(`cannot serve metrics on ${host}:${port}: ${reasonFor(error)}`);
  });
  return server;
}
