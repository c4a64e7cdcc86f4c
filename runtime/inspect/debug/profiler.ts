/** Samples the Lua stack every so many instructions, and gives each sample the time that has been run since the last. */
import type { CodeLocation, Stop } from '../../kernel/engine.js';
import { createRandom } from '../../kernel/random.js';
import type { Allowance } from '../../kernel/scheduling/run-queue.js';
import type { Platform } from '../../objects/task/platform.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Tracer } from '../../objects/task/tracer.js';
import { shorten } from '../format.js';

/** In instructions. It doubles after so many samples, so that a short run has some and a long one is hardly slowed. */
const INTERVAL = { first: 200, last: 50_000, samples: 50 };
const MOST = { depth: 128, nodes: 20_000, samples: 1 << 19, name: 200 };

/** A function, as called along one path. The root's children are processes, by name. */
export interface CallNode {
  readonly id: number;
  readonly name: string;
  readonly file: string;
  /** Where the function begins. */
  readonly line: number;
  readonly children: Map<string, CallNode>;
  /** Seconds, those of its callees included. */
  total: number;
}

export class Profiler implements Tracer {
  readonly nodes: CallNode[] = [];
  readonly root = this.#create('(root)', '', 0);
  /** In order: the innermost node of each sample, and its seconds. */
  samples: { readonly node: CallNode; readonly seconds: number }[] = [];
  readonly #random = createRandom(0);
  #interval = INTERVAL.first;
  #countdown = INTERVAL.first;
  #taken = 0;
  #began = 0;
  #seconds = 0;

  constructor(private readonly platform: Platform) {
    platform.tracers.push(this);
  }

  detach(): void {
    const { tracers } = this.platform;
    if (tracers.includes(this)) tracers.splice(tracers.indexOf(this), 1);
  }

  adjust(_: Thread, allowance: Allowance): Allowance {
    const instructions = Math.max(1, this.#countdown);
    this.#began = performance.now();
    return instructions < allowance.instructions ? { ...allowance, instructions } : allowance;
  }

  afterRun(thread: Thread, stop: Stop, instructions: number): void {
    this.#seconds += (performance.now() - this.#began) / 1000;
    this.#countdown -= instructions;
    if (this.#countdown > 0) return;
    if (stop.kind === 'preempted') thread.ticket.keepsTurn = true;
    this.#sample(thread);
    if (++this.#taken % INTERVAL.samples === 0) this.#interval = Math.min(2 * this.#interval, INTERVAL.last);
    // A steady interval could keep step with a loop.
    this.#countdown = this.#interval / 2 + (this.#random() % this.#interval);
  }

  #sample({ fiber, process }: Thread): void {
    const seconds = this.#seconds;
    const places = fiber?.locations(MOST.depth) ?? [];
    let names: string[] | undefined;
    const nameAt = (level: number): string => {
      names ??= fiber?.frames(MOST.depth).map(({ name }) => name.replace(/^[\w ]+ '(.*)'$/s, '$1'));
      return shorten(names?.[level] ?? '?', MOST.name);
    };
    this.root.total += seconds;
    let node = this.#enter(this.root, process.name, seconds, () => this.#create(process.name, '', 0));
    for (let level = places.length - 1; level >= 0; level--) {
      const { source, defined } = places[level] as CodeLocation;
      node = this.#enter(node, `${defined} ${source}`, seconds, () => this.#create(nameAt(level), source, defined));
    }
    this.#seconds = 0;
    if (this.samples.push({ node, seconds }) >= MOST.samples) this.#thin();
  }

  /** With no room for another node, the time stays with the caller. */
  #enter(parent: CallNode, key: string, seconds: number, create: () => CallNode): CallNode {
    const child = parent.children.get(key) ?? (this.nodes.length < MOST.nodes ? create() : undefined);
    if (!child) return parent;
    parent.children.set(key, child);
    child.total += seconds;
    return child;
  }

  #create(name: string, file: string, line: number): CallNode {
    const node = { id: this.nodes.length + 1, name, file, line, children: new Map(), total: 0 };
    this.nodes.push(node);
    return node;
  }

  /** Makes one sample of each two. */
  #thin(): void {
    const { samples } = this;
    this.samples = samples.flatMap(({ node, seconds }, at) =>
      at % 2 === 0 ? [{ node, seconds: seconds + (samples[at + 1]?.seconds ?? 0) }] : [],
    );
  }
}

/** In the format of Chromium's DevTools, where a sample lasts until the next. Time in which no Lua ran is left out. */
export function toCpuProfile({ nodes, root, samples }: Profiler): object {
  const micros = samples.map(({ seconds }) => Math.max(1, Math.round(seconds * 1e6)));
  const end: CallNode = { id: nodes.length + 1, name: '(program)', file: '', line: 0, children: new Map(), total: 0 };
  return {
    nodes: [...nodes, end].map(({ id, name, file, line, children }) => ({
      id,
      callFrame: {
        functionName: name,
        scriptId: '0',
        url: file,
        lineNumber: file ? Math.max(0, line - 1) : -1,
        columnNumber: file ? 0 : -1,
      },
      children: [...children.values(), ...(id === root.id ? [end] : [])].map((child) => child.id),
    })),
    // DevTools takes a start of 0 for none, and shows nothing.
    startTime: 1,
    endTime: micros.reduce((sum, each) => sum + each, 1),
    samples: [...samples.map(({ node }) => node.id), end.id],
    timeDeltas: [0, ...micros],
  };
}
