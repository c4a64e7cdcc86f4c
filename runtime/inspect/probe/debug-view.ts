/** What one viewer is shown of the debugger and the profiler. */
import type { Scene } from '../../check/trace/format.js';
import type { Thread } from '../../objects/task/thread.js';
import type { Halt } from '../debug/halt.js';
import type { CallNode } from '../debug/profiler.js';
import type { Source } from '../debug/sources.js';
import { shorten } from '../format.js';
import { type DebugSnapshot, type DebugState, type Evaluation, type Flame, type Focus, HISTORY } from '../protocol.js';
import type { Probe } from './probe.js';

const MOST = { threads: 200, opened: 100, evaluations: 20 };
/** A bar with less than this part of the whole could not be seen. */
const NARROWEST_FLAME = 0.002;

export function flameOf({ name, file, line, total, children }: CallNode, whole = total): Flame {
  const shown = [...children.values()].filter((child) => child.total >= NARROWEST_FLAME * whole);
  const place = file && `${file}:${line}`;
  return {
    name,
    place,
    total,
    children: shown.sort((a, b) => b.total - a.total).map((child) => flameOf(child, whole)),
  };
}

const nameOf = (thread: Thread): string => `${thread.process.name} / ${thread.name || `thread ${thread.koid}`}`;

export class DebugView {
  /** The last one that the viewer went to. Its place is shown if its thread has no stack any more. */
  scene: Scene | undefined;
  #halt: Halt | undefined;
  #serial = 0;
  #evaluations: Evaluation[] = [];
  #sent: Source | undefined;

  constructor(private readonly probe: Probe) {}

  get state(): DebugState {
    const { breakpoints } = this.probe.debugger;
    const halt = this.#currentHalt();
    const { reason = 'pause', message = '' } = halt?.cause ?? {};
    return {
      halt: halt
        ? { serial: this.#serial, reason, thread: halt.thread?.koid ?? 0, message: shorten(message, HISTORY.text) }
        : null,
      breakpoints: breakpoints.every.all.filter(({ owner }) => !owner),
      failures: breakpoints.failures,
      isReplay: this.probe.rewinder !== undefined,
    };
  }

  evaluate(koid: number, frame: number, expression: string): void {
    const thread = this.probe.debugger.threadOf(koid);
    const result = (thread && this.#currentHalt()?.evaluate(thread, frame, expression)) ?? {
      problem: 'no thread is paused',
    };
    const shown =
      'problem' in result ? { name: '', value: shorten(result.problem, HISTORY.text), hasMembers: false } : result;
    this.#evaluations = [...this.#evaluations, { ...shown, expression, isProblem: 'problem' in result }].slice(
      -MOST.evaluations,
    );
  }

  /** With no frame and no source in focus, it shows the source of the id `otherwise`, if there is one. */
  snapshot(focus: Focus, otherwise = 0): DebugSnapshot {
    const { sources, threads } = this.probe.debugger;
    const halt = this.#currentHalt();
    const thread = threads.find(({ koid }) => koid === focus.thread);
    const frames = (thread && halt?.frames(thread)) ?? [];
    const opened = halt && thread ? focus.opened.slice(0, MOST.opened) : [];
    const { file, line = 0 } = halt?.cause.reason === 'goto' ? (this.scene ?? {}) : {};
    const current = frames[focus.frame] ?? { line, source: file === undefined ? undefined : sources.findNamed(file) };
    const [first] = sources.all.values();
    const kept = this.#sent && [...sources.all.values()].findLast(({ path }) => path === this.#sent?.path);
    const source =
      sources.all.get(focus.source) ??
      current.source ??
      (frames.length > 0 ? undefined : (sources.all.get(otherwise) ?? kept ?? first));
    const text = source !== this.#sent && source && { text: source.text };
    this.#sent = source;
    const listed = [...new Set([...threads.slice(0, MOST.threads), ...(thread ? [thread] : [])])];
    return {
      threads: listed.map((each) => ({ koid: each.koid, name: nameOf(each) })),
      frames: frames.map(({ source: _, ...frame }) => frame),
      variables: Object.fromEntries(
        opened.map((path) => [JSON.stringify(path), halt?.variables(thread as Thread, focus.frame, path) ?? []]),
      ),
      evaluations: this.#evaluations,
      sources: [...sources.all.values()].map(({ id, path }) => ({ id, path })),
      source: source
        ? { id: source.id, path: source.path, line: source === current.source ? current.line : 0, ...text }
        : null,
    };
  }

  #currentHalt(): Halt | undefined {
    const halt = this.probe.status === 'paused' ? this.probe.debugger.halt : undefined;
    if (halt !== this.#halt) {
      this.#serial++;
      this.#evaluations = [];
    }
    this.#halt = halt;
    return halt;
  }
}
