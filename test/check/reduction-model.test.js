/**
 * The reductions against plain search, on a model of threads that needs no kernel. It is fast enough for plain search with
 * no bound, and for many programs: `ORRERY_REDUCTION_PROGRAMS=5000` tries more.
 */
import { expect, test } from 'vitest';
import { Footprint, QueuePart, SharedState, WHOLE } from '../../runtime/check/search/reduction/footprint.ts';
import { Fairness, isTimer } from '../../runtime/check/search/run/fairness.ts';
import { Exhaustive } from '../../runtime/check/search/strategies/exhaustive.ts';
import { ChoiceLog } from '../../runtime/check/search/strategies/plan.ts';
import { createRandom } from '../../runtime/kernel/random.ts';

const PROGRAMS = Number(process.env.ORRERY_REDUCTION_PROGRAMS ?? 60);
const MOST_RUNS = process.env.ORRERY_REDUCTION_PROGRAMS ? 2000 : 250;
const [QUEUES, THREADS] = [100, 1000];
const LOCK = 2;

const MIXES = [
  'read write write branch idle',
  'read write branch lock lock',
  'put put take poll write branch',
  'read write put take join choose lock exit yield',
  'read write branch sleep idle lock',
];

function makeProgram(seed) {
  const random = createRandom(seed);
  const below = (count) => (random() >>> 8) % count;
  const kinds = MIXES[seed % MIXES.length].split(' ');
  const count = 2 + below(2);
  function operation(me) {
    const kind = kinds[below(kinds.length)];
    if (kind === 'lock') return [`take ${LOCK}`, `write ${below(2)}`, `put ${LOCK}`];
    return `${kind} ${kind === 'join' ? (me + 1) % count : below(2)}`;
  }
  const body = (_, me) => [...Array.from({ length: 1 + below(5 - count) }, () => operation(me)).flat(), 'end 0'];
  return Array.from({ length: count }, body);
}

/** One run. Its steps have the footprints that the checker would give them. */
function run(program, plan) {
  const [log, steps, timers] = [new ChoiceLog(plan, Infinity), [], []];
  const clock = {
    nextDeadline: 1,
    reached: 0,
    countNext: () => 1,
    get timerCount() {
      return timers.length;
    },
  };
  const fairness = new Fairness(clock, Infinity);
  const threads = program.map((code, number) => ({ code, actor: THREADS + number, at: 0, seen: '' }));
  const [words, queues] = [
    [0, 0],
    [[], [], [{}]],
  ];
  const skipsAttempts = plan.reduction === 'free';
  let ready = [...threads];

  function perform(thread, footprint, kind, number) {
    const block = (awaits, isAttempt) => {
      Object.assign(thread, { awaits, at: thread.at - 1, waitsWith: isAttempt ? undefined : footprint });
      footprint.isAttempt = isAttempt;
      ready = ready.filter((other) => other !== thread);
    };
    const wake = (awaited) => {
      for (const other of threads.filter(({ awaits }) => awaits === awaited)) {
        if (other.waitsWith) footprint.include(other.waitsWith);
        other.awaits = undefined;
        ready.push(other);
      }
    };
    if (kind === 'read' || kind === 'branch') {
      footprint.read(-1 - number);
      thread.seen += words[number];
      if (kind === 'branch' && words[number]) thread.at++;
    } else if (kind === 'write') {
      footprint.write(-1 - number);
      words[number] = `${thread.actor}.${thread.at}`;
    } else if (kind === 'put') {
      footprint.write(QUEUES + number, QueuePart.TAIL);
      queues[number].push({ from: thread.actor, step: steps.length });
      wake(QUEUES + number);
    } else if (kind === 'take' || kind === 'poll') {
      const isAwaited = kind === 'take' && skipsAttempts;
      const message = queues[number].shift();
      footprint.write(QUEUES + number, isAwaited ? QueuePart.HEAD : WHOLE);
      if (isAwaited) footprint.cause = message?.step;
      if (message || kind === 'poll') thread.seen += ` ${message?.from}`;
      else block(QUEUES + number, isAwaited);
    } else if (kind === 'join') {
      if (skipsAttempts) footprint.cause = threads[number].endedAt;
      else footprint.read(THREADS + number);
      if (threads[number].endedAt === undefined) block(THREADS + number, skipsAttempts);
    } else if (kind === 'sleep') {
      footprint.write(SharedState.TIMERS);
      timers.push(thread);
      ready = ready.filter((other) => other !== thread);
    } else if (kind === 'choose') thread.at += log.decide('value', 2, steps.length);
    else if (kind === 'end') {
      footprint.write(thread.actor);
      thread.endedAt = steps.length;
      ready = ready.filter((other) => other !== thread);
      wake(thread.actor);
    }
  }

  for (let kind; kind !== 'exit' && ready.length + timers.length > 0; ) {
    const actors = ready.map(({ actor }) => actor);
    const [options, serial] = [fairness.options(actors), log.choices.length];
    const { actor } = log.choose(options, steps);
    const { isOrderSensitive } = fairness;
    const [thread, footprint] = [threads[actor - THREADS], new Footprint()];
    if (isTimer(actor)) ready.push(timers.shift());
    const [name, number] = thread?.code[Math.min(thread.at++, thread.code.length - 1)].split(' ') ?? ['timer'];
    kind = name;
    if (thread) perform(thread, footprint, kind, Number(number));
    if (fairness.note(actor, kind === 'yield', 1, actors) || kind === 'exit' || !thread) footprint.isGlobal = true;
    steps.push({ actor, options, serial, footprint, isOrderSensitive, stackHash: 0 });
  }
  const outcome = JSON.stringify([threads.map(({ seen, endedAt }) => [seen, endedAt >= 0]), words]);
  return { steps, choices: log.choices, outcome };
}

function search(program, bound, reduction) {
  const exhaustive = new Exhaustive(bound, reduction, 0);
  const outcomes = new Set();
  for (let plan = exhaustive.next(); plan; plan = exhaustive.next()) {
    if (reduction === 'none' && exhaustive.runs > MOST_RUNS) return undefined;
    const { steps, choices, outcome } = run(program, plan);
    outcomes.add(outcome);
    exhaustive.learn(steps, choices);
  }
  return { runs: exhaustive.runs, outcomes: [...outcomes].sort() };
}

/** A sleeper's first step may be followed by a timer, after which every switch is free. */
const TIMER_AFTER_SLEEPER = [
  ['write 0', 'idle 0', 'write 0', 'end 0'],
  ['sleep 0', 'read 0', 'read 0', 'end 0'],
];

test.each([0, 1, 2, Infinity])('with up to %d pre-emptions, reduction finds every outcome in fewer runs', (bound) => {
  const runs = { plain: 0, reduced: 0 };
  for (const program of [TIMER_AFTER_SLEEPER, ...Array.from({ length: PROGRAMS }, (_, seed) => makeProgram(seed))]) {
    const plain = search(program, bound, 'none');
    if (!plain) continue;
    const reduced = search(program, bound, bound === Infinity ? 'free' : 'bounded');
    expect(reduced.outcomes, JSON.stringify(program)).toEqual(plain.outcomes);
    runs.plain += plain.runs;
    runs.reduced += reduced.runs;
  }
  expect(runs.reduced).toBeLessThan(runs.plain / (bound === 0 ? 1 : 2));
});
